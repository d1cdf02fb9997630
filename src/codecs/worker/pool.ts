// Work that blocks its thread for long runs in a worker: that of the optional engines, and that of the background.
import { Worker } from 'node:worker_threads'
import { messageOf, warnOnce } from '../../base/errors.js'
import { now, withoutRef } from '../../base/timers.js'
import { workerOptions } from '../engines/optional.js'
import { source } from './main.built.js'
import type { TaskInput, TaskName, TaskOutput } from './tasks.js'

const IDLE_MS = 5000
/** A background worker is ended after this much work, which frees its garbage at once. A new one takes 30 ms. */
const RETIRE_AFTER_MS = 1000

interface Kind {
  readonly isBackground: boolean
  /** It loads an optional package. */
  readonly loadsPeers: boolean
}

/** Each with the timer that will end it. Callers bound how many tasks run at once, and so how many there are. */
const idle = new Map<Worker, Kind & { timer: NodeJS.Timeout }>()

const workedMs = new WeakMap<Worker, number>()

function takeWorker({ isBackground, loadsPeers }: Kind): Worker {
  for (const [worker, state] of idle) {
    if (state.isBackground !== isBackground || state.loadsPeers !== loadsPeers) continue
    clearTimeout(state.timer)
    idle.delete(worker)
    return worker
  }
  return new Worker(source, { ...workerOptions(loadsPeers), workerData: { isBackground } })
}

function keepIdle(worker: Worker, kind: Kind): void {
  worker.unref()
  const retire = (): void => {
    idle.delete(worker)
    void worker.terminate()
  }
  idle.set(worker, { ...kind, timer: withoutRef(setTimeout(retire, IDLE_MS)) })
}

/** For `catch`, where the work can be done in no other way. It says once what is lost, and throws on. */
export function warnOfWorker(loss: string): (error: unknown) => never {
  return (error) => {
    warnOnce('WIREPRESS_WORKER_FAILED', loss, `${loss}, because a worker thread failed: ${messageOf(error)}`)
    throw error
  }
}

/** A view is sent with all the memory behind it, which for a small Buffer is Node's shared pool. */
export function exactCopy(bytes: Uint8Array): Uint8Array {
  return bytes.byteLength === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes)
}

/** A background task runs at a low priority, and does not keep the process alive. */
export function runInWorker<Name extends TaskName>(
  name: Name,
  input: TaskInput<Name>,
  isBackground: boolean,
): Promise<TaskOutput<Name>> {
  return new Promise((resolve, reject) => {
    const kind = { isBackground, loadsPeers: name !== 'zlib' }
    const worker = takeWorker(kind)
    const onExit = (): void => reject(new Error('it ended before its task did'))
    worker.once('exit', onExit)
    const startedAt = now() - (workedMs.get(worker) ?? 0)
    worker.once('error', reject)
    worker.once('message', ({ output, failure }: { output: TaskOutput<Name>; failure?: string }) => {
      worker.off('error', reject).off('exit', onExit)
      workedMs.set(worker, now() - startedAt)
      const settle = (): void => (failure === undefined ? resolve(output) : reject(new Error(failure)))
      // WebAssembly that has trapped is not fit for another task.
      if (failure !== undefined || (isBackground && now() - startedAt > RETIRE_AFTER_MS)) {
        void worker.terminate().finally(settle)
        return
      }
      keepIdle(worker, kind)
      settle()
    })
    if (isBackground) worker.unref()
    else worker.ref()
    worker.postMessage({ name, input })
  })
}
