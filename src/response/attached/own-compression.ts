// The application sees the client's real Accept-Encoding, so its precompressed files and its proxies work as they did.
// Only its `compression` middleware, which Next has too, is told that the client takes no coding. That reads the header
// inside writeHead(), and only for a response that has passed its filter.
import { declaredLength, text } from '../../http/facts.js'
import { NO_CODINGS } from '../../http/hidden-codings.js'
import type { AnyResponse, Method } from '../../http/node-messages.js'
import { decide } from '../decide.js'
import type { Exchange } from '../exchange.js'
import { type Filter, NEVER } from '../node/filter.js'
import type { Intercepted } from '../node/intercept.js'

/** A bundled application's own copy of wirepress reads it too. */
const WATCHER = Symbol.for('wirepress.ownCompression')

/** True once a head has left without passing wirepress, as under `spdy`. The application then keeps its compression. */
let isBypassed = false

type Watched = AnyResponse & { [WATCHER]: OwnCompression }

const plain = (value: unknown): PropertyDescriptor => ({ value, configurable: true, enumerable: true, writable: true })

const ownWriteOf = (res: AnyResponse): unknown => Object.hasOwn(res, 'write') && res.write

/** One pair of functions serves every response, since V8 slows down on objects that each have their own. */
const FLUSH: PropertyDescriptor & ThisType<Watched> = {
  configurable: true,
  enumerable: true,
  get() {
    return this[WATCHER].flush
  },
  set(flush: unknown) {
    this[WATCHER].onNewFlush(flush)
  },
}

class OwnCompression {
  flush: unknown
  private readonly write: unknown
  /** Set once the application's middleware has asked for the header. */
  private takeover: { readonly isTaken: boolean; readonly filtered: boolean | undefined } | undefined
  private stopHiding: (() => void) | undefined

  constructor(
    private readonly res: AnyResponse,
    private readonly exchange: Exchange,
    readonly intercepted: Intercepted,
    private readonly filter: Filter | undefined,
  ) {
    this.flush = Reflect.get(res, 'flush')
    this.write = ownWriteOf(res)
  }

  /** Such middleware gives the response a flush(), and then wraps writeHead(). */
  onNewFlush(flush: unknown): void {
    const { res } = this
    const { writeHead } = res
    this.flush = flush
    this.intercepted.useFilter(() => this.verdict())
    Object.defineProperty(res, 'writeHead', {
      configurable: true,
      enumerable: true,
      get: () => writeHead,
      set: (wrapper: Method) => {
        Object.defineProperty(res, 'writeHead', plain(this.withHiding(wrapper)))
      },
    })
  }

  private withHiding(wrapper: Method): Method {
    return (...args) => {
      this.startHiding()
      try {
        const result = wrapper.apply(this.res, args)
        // Its filter is off once it has been asked.
        if (this.takeover?.isTaken && this.res.headersSent && !this.intercepted.isOff) isBypassed = true
        return result
      } finally {
        this.stopHiding?.()
      }
    }
  }

  private startHiding(): void {
    const { terms } = this.exchange
    const { headers } = terms.request.source!
    const real = headers['accept-encoding']
    if (isBypassed || real === undefined || Object.isSealed(headers)) return
    if (this.stopHiding || this.intercepted.isThrough()) return
    terms.refresh()
    this.stopHiding = () => {
      this.stopHiding = undefined
      Object.defineProperty(headers, 'accept-encoding', plain(real))
    }
    Object.defineProperty(headers, 'accept-encoding', {
      get: () => (this.takesOver() ? NO_CODINGS : real),
      set: (value: string) => {
        this.stopHiding!()
        headers['accept-encoding'] = value
      },
    })
  }

  /** What wirepress would not encode is left to the application's middleware. */
  private takesOver(): boolean {
    const headers = this.res.getHeaders()
    // The middleware adds this just before it asks. Any other reader is told the truth.
    if (!/accept-encoding|\*/i.test(text(headers['vary']))) return false
    if (!this.takeover) {
      this.takeover = { isTaken: false, filtered: false } // The user's filter may read the header too.
      const filtered = this.filter?.()
      const facts = { status: this.res.statusCode, headers, length: declaredLength(headers), filtered }
      this.takeover = { isTaken: typeof decide(this.exchange.terms, facts) !== 'string', filtered }
    }
    return this.takeover.isTaken
  }

  /** What the application's middleware has passed over is left alone. */
  private verdict(): boolean | undefined {
    this.stopHiding?.()
    if (this.takeover) return this.takeover.filtered
    const isOnlyAFlush = ownWriteOf(this.res) === this.write
    return isOnlyAFlush ? this.filter?.() : false
  }
}

/** Has wirepress encode in the place of compression middleware that the application puts on `res`. */
export function standInForOwnCompression(
  res: AnyResponse,
  exchange: Exchange,
  intercepted: Intercepted,
  filter: Filter | undefined,
): void {
  ;(res as Watched)[WATCHER] = new OwnCompression(res, exchange, intercepted, filter)
  Object.defineProperty(res, 'flush', FLUSH)
}

/** For an adapter that decides about a response without putting methods on it. `res` may be anything. */
export function keepFromAttached(res: unknown): void {
  ;(res as Partial<Watched> | undefined)?.[WATCHER]?.intercepted.useFilter(NEVER)
}
