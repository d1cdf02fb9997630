// Builds a dictionary in a worker that never keeps the process alive. All rules and origins take turns.
import { Worker } from 'node:worker_threads'
import { sleep, withoutRef } from '../../base/timers.js'
import { hasNativeDcz } from '../../codecs/dcz.js'
import { peersBase, workerOptions } from '../../codecs/engines/optional.js'
import { createLimiter, runTraining } from '../../codecs/jobs.js'
import { canEstimateSizes } from '../trainer/payback.js'
import type { TrainingResult } from './build-dictionary.js'
import { type Sample, SLOTS_PER_PAGE } from './reservoir.js'
import { LEARNING_TIMES } from './times.js'
import { source } from './worker.built.js'
import type { WorkerInput } from './worker.js'

const LOAD_CHECK_MS = 200
/** Left to itself, V8 lets a worker's garbage grow as far as a server's. */
const WORKER_HEAP = 'Bun' in globalThis ? {} : { resourceLimits: { maxYoungGenerationSizeMb: 3 } }

export interface TrainingInput {
  readonly pages: readonly (readonly Sample[])[]
  /** The dictionary that a new one has to beat. */
  readonly present: Buffer | undefined
}

export interface TrainingOutcome {
  readonly result: TrainingResult | undefined
  readonly workedMs: number
}

const oneAtATime = createLimiter(1)

/** Copies, which the worker takes over. */
function copiesOf({ pages }: TrainingInput): Uint8Array<ArrayBuffer>[][] {
  return pages.map((page) => page.slice(0, SLOTS_PER_PAGE).map(({ bytes }) => new Uint8Array(bytes)))
}

async function trainInWorker(
  input: TrainingInput,
  isBusy: () => boolean,
  signal: AbortSignal,
): Promise<TrainingOutcome | undefined> {
  if (!canEstimateSizes()) throw new Error('this runtime\'s zlib ignores dictionaries. Run "npm install zstd-napi".')
  const pages = copiesOf(input)
  const busy = new Int32Array(new SharedArrayBuffer(4))
  const workerData: WorkerInput = {
    pages,
    present: input.present,
    busy,
    restFactor: LEARNING_TIMES.restFactor,
    peersBase: peersBase(),
  }
  const transferList = pages.flat().map(({ buffer }) => buffer)
  const options = workerOptions(!hasNativeDcz())
  const worker = new Worker(source, { ...options, workerData, transferList, ...WORKER_HEAP })
  function watch(): void {
    if (signal.aborted) void worker.terminate()
    else Atomics.store(busy, 0, Number(isBusy()))
  }
  const watcher = withoutRef(setInterval(watch, LOAD_CHECK_MS))
  try {
    return await new Promise<TrainingOutcome | undefined>((resolve, reject) => {
      worker.once('message', resolve)
      worker.on('error', reject)
      worker.once('exit', () => resolve(undefined))
      worker.unref() // This comes after the listeners, since adding one holds the process again.
    })
  } finally {
    clearInterval(watcher)
    void worker.terminate()
  }
}

/** `getInput` is called when the work can start, and may call it off by giving nothing. */
export function trainInBackground(
  getInput: () => Promise<TrainingInput | undefined>,
  isBusy: () => boolean,
  signal: AbortSignal,
): Promise<TrainingOutcome | undefined> {
  return oneAtATime(async () => {
    while (isBusy() && !signal.aborted) await sleep(LOAD_CHECK_MS, { ref: false })
    return runTraining(async () => {
      const input = await getInput()
      return input && !signal.aborted ? trainInWorker(input, isBusy, signal) : undefined
    })
  })
}
