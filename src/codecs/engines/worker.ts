// Work that blocks its thread for long runs in a worker: that of the optional engines, and that of the background.
import { Worker } from 'node:worker_threads'
import { now } from '../../base/timers.js'

const IDLE_MS = 5000
/** A background worker is ended after this much work, which frees its garbage at once. A new one takes 30 ms. */
const RETIRE_AFTER_MS = 1000

/** A task travels as its source text, so it may use nothing but its arguments and the globals. */
export type Task<Input, Output> = (load: (path: string) => unknown, input: Input) => Output | Promise<Output>

// Inline, not a file of its own, so that it survives bundling.
const SOURCE = `
  const { parentPort, workerData } = require('node:worker_threads')
  // Only on Linux does a priority belong to one thread. Elsewhere this would slow the whole process.
  if (workerData.isBackground && process.platform === 'linux') {
    // This leaves a busy thread on the same core 85% of it. At the lowest priority, work on a shared machine starves.
    try { require('node:os').setPriority(8) } catch {}
  }
  parentPort.on('message', async ({ task, input }) => {
    try {
      parentPort.postMessage({ output: await (0, eval)('(' + task + ')')(require, input) })
    } catch (error) {
      parentPort.postMessage({ failure: String(error?.message ?? error) })
    }
  })`

/** Each with the timer that will end it. Callers bound how many tasks run at once, and so how many there are. */
const idle = new Map<Worker, { timer: NodeJS.Timeout; isBackground: boolean }>()

const workedMs = new WeakMap<Worker, number>()

function takeWorker(isBackground: boolean): Worker {
  for (const [worker, state] of idle) {
    if (state.isBackground !== isBackground) continue
    clearTimeout(state.timer)
    idle.delete(worker)
    return worker
  }
  return new Worker(SOURCE, { eval: true, execArgv: [], env: {}, workerData: { isBackground } })
}

function keepIdle(worker: Worker, isBackground: boolean): void {
  worker.unref()
  const retire = (): void => {
    idle.delete(worker)
    void worker.terminate()
  }
  idle.set(worker, { timer: setTimeout(retire, IDLE_MS).unref(), isBackground })
}

/** A view is sent with all the memory behind it, which for a small Buffer is Node's shared pool. */
export function exactCopy(bytes: Uint8Array): Uint8Array {
  return bytes.byteLength === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes)
}

/** A background task runs at a low priority, and does not keep the process alive. */
export function runInWorker<Input, Output>(
  task: Task<Input, Output>,
  input: Input,
  isBackground: boolean,
): Promise<Output> {
  return new Promise((resolve, reject) => {
    const worker = takeWorker(isBackground)
    const startedAt = now() - (workedMs.get(worker) ?? 0)
    worker.once('error', reject)
    worker.once('message', ({ output, failure }: { output: Output; failure?: string }) => {
      worker.off('error', reject)
      workedMs.set(worker, now() - startedAt)
      const settle = (): void => (failure === undefined ? resolve(output) : reject(new Error(failure)))
      // WebAssembly that has trapped is not fit for another task.
      if (failure !== undefined || (isBackground && now() - startedAt > RETIRE_AFTER_MS)) {
        void worker.terminate().finally(settle)
        return
      }
      keepIdle(worker, isBackground)
      settle()
    })
    if (isBackground) worker.unref()
    else worker.ref()
    worker.postMessage({ task: task.toString(), input })
  })
}
