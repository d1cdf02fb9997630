import { after } from './timers.js'

/** A value now or later. The common paths stay synchronous, since a promise costs a tick and garbage. */
export type MaybePromise<T> = T | Promise<T>

/** Not `instanceof`: under Jest, Node's own promises belong to another realm. */
export function isPending<T>(value: MaybePromise<T>): value is Promise<T> {
  return typeof (value as Partial<Promise<T>> | undefined)?.then === 'function'
}

export function andThen<T, U>(value: MaybePromise<T>, next: (value: T) => MaybePromise<U>): MaybePromise<U> {
  return isPending(value) ? value.then(next) : next(value)
}

/** What `work` gives, or undefined if that takes longer than `ms`. The work itself goes on. */
export function within<T>(ms: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const cancel = after(ms, () => resolve(undefined), { ref: false })
    work.then(resolve, reject).finally(cancel)
  })
}
