// The thread that learns. It rests between short spells of work, and for as long as the server is busy.
import { parentPort, workerData } from 'node:worker_threads'
import { asBuffer } from '../../base/bytes.js'
import { buildDictionary } from './build-dictionary.js'

export interface WorkerInput {
  readonly pages: Uint8Array[][]
  readonly present: Uint8Array | undefined
  /** 1 while the server is busy. */
  readonly busy: Int32Array
  readonly restFactor: number
  readonly peersBase: string
}

const SPELL_MS = 5

const { pages, present, busy, restFactor } = workerData as WorkerInput
const never = new Int32Array(new SharedArrayBuffer(4))
let since = performance.now() - 40 // About what starting the thread took.
let workedMs = 0

function pause(): void {
  const spell = performance.now() - since
  if (spell < SPELL_MS) return
  workedMs += spell
  Atomics.wait(never, 0, 0, spell * restFactor)
  while (Atomics.load(busy, 0) === 1) Atomics.wait(never, 0, 0, 200)
  since = performance.now()
}

void buildDictionary(
  pages.map((bodies) => bodies.map(asBuffer)),
  present && asBuffer(present),
  pause,
).then((result) => parentPort!.postMessage({ result, workedMs }))
