// Runs a study in a worker that never keeps the process alive. The studies of all rules take turns.
import { dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Worker } from 'node:worker_threads'
import { peerRequire } from '../../codecs/engines/optional.js'
import { createLimiter } from '../../codecs/jobs.js'
import type { Sample } from './reservoir.js'
import type { Lesson } from './study.js'
import type { Assignment } from './worker.js'

const LOOK_MS = 200

export interface Outcome {
  readonly lesson: Lesson | undefined
  readonly workedMs: number
}

export interface Surroundings {
  isBusy(): boolean
  readonly signal: AbortSignal
}

const inTurn = createLimiter(1)

/** Through the package's name, so that it is found even from a bundle. */
function workerFile(): string {
  return join(dirname(peerRequire().resolve('wirepress/package.json')), 'dist/src/dictionaries/learning/worker.js')
}

function byPage(samples: readonly Sample[]): Uint8Array<ArrayBuffer>[][] {
  const pages = new Map<string, Uint8Array<ArrayBuffer>[]>()
  for (const { page, bytes } of samples) pages.set(page, [...(pages.get(page) ?? []), new Uint8Array(bytes)])
  return [...pages.keys()].toSorted().map((page) => pages.get(page)!)
}

/** `gather` is called when the work can start, and may call it off. */
export function studyInBackground(
  gather: () => Promise<{ samples: readonly Sample[]; present: Buffer | undefined } | undefined>,
  { isBusy, signal }: Surroundings,
): Promise<Outcome | undefined> {
  return inTurn(async () => {
    while (isBusy()) await sleep(LOOK_MS, undefined, { ref: false, signal })
    const given = await gather()
    if (!given || signal.aborted) return undefined
    const [pages, busy] = [byPage(given.samples), new Int32Array(new SharedArrayBuffer(4))]
    const workerData: Assignment = { pages, present: given.present, busy }
    const worker = new Worker(workerFile(), {
      workerData,
      transferList: pages.flat().map(({ buffer }) => buffer),
      execArgv: [],
    })
    const watcher = setInterval(
      () => (signal.aborted ? void worker.terminate() : Atomics.store(busy, 0, Number(isBusy()))),
      LOOK_MS,
    ).unref()
    return new Promise<Outcome | undefined>((resolve, reject) => {
      worker
        .once('message', resolve)
        .on('error', reject)
        .once('exit', () => resolve(undefined))
      worker.unref() // After the listeners, since adding one holds the process again.
    }).finally(() => {
      clearInterval(watcher)
      void worker.terminate()
    })
  })
}
