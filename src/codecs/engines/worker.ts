// The optional engines block the thread that calls them, so their slow work runs in a worker.
import { Worker } from 'node:worker_threads'

const IDLE_MS = 5000

/** A task travels as its source text, so it may use nothing but its arguments and the globals. */
export type Task<Input, Output> = (load: (path: string) => unknown, input: Input) => Output | Promise<Output>

// Inline, not a file of its own, so that it survives bundling.
const SOURCE = `
  const { parentPort } = require('node:worker_threads')
  parentPort.on('message', async ({ task, input }) => {
    try {
      parentPort.postMessage({ output: await (0, eval)('(' + task + ')')(require, input) })
    } catch (error) {
      parentPort.postMessage({ failure: String(error?.message ?? error) })
    }
  })`

/** Each with the timer that will end it. Callers bound how many tasks run at once, and so how many there are. */
const idle = new Map<Worker, NodeJS.Timeout>()

function takeWorker(): Worker {
  for (const [worker, timer] of idle) {
    clearTimeout(timer)
    idle.delete(worker)
    worker.ref()
    return worker
  }
  return new Worker(SOURCE, { eval: true, execArgv: [] })
}

function rest(worker: Worker): void {
  worker.unref()
  const retire = (): void => {
    idle.delete(worker)
    void worker.terminate()
  }
  idle.set(worker, setTimeout(retire, IDLE_MS).unref())
}

/** A view is sent with all the memory behind it, which for a small Buffer is Node's shared pool. */
export function exactCopy(bytes: Uint8Array): Uint8Array {
  return bytes.byteLength === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes)
}

export function runInWorker<Input, Output>(task: Task<Input, Output>, input: Input): Promise<Output> {
  return new Promise((resolve, reject) => {
    const worker = takeWorker()
    worker.once('error', reject)
    worker.once('message', ({ output, failure }: { output: Output; failure?: string }) => {
      worker.off('error', reject)
      if (failure === undefined) {
        rest(worker)
        return resolve(output)
      }
      void worker.terminate() // WebAssembly that has trapped is not fit for another task.
      reject(new Error(failure))
    })
    worker.postMessage({ task: task.toString(), input })
  })
}
