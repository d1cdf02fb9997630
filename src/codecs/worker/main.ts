// The program of a worker that encodes.
import { setPriority } from 'node:os'
import { parentPort, workerData } from 'node:worker_threads'
import { type TaskName, TASKS } from './tasks.js'

/** This leaves a busy thread on the same core 85% of it. At the lowest priority, work on a shared machine starves. */
const BACKGROUND_PRIORITY = 8

// Only on Linux does a priority belong to one thread. Elsewhere this would slow the whole process.
if ((workerData as { isBackground: boolean }).isBackground && process.platform === 'linux') {
  try {
    setPriority(BACKGROUND_PRIORITY)
  } catch {
    // The process has a lower one already.
  }
}

parentPort!.on('message', async ({ name, input }: { name: TaskName; input: never }) => {
  try {
    parentPort!.postMessage({ output: await TASKS[name](input) })
  } catch (error) {
    parentPort!.postMessage({ failure: String((error as Error | undefined)?.message ?? error) })
  }
})
