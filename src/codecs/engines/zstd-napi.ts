import { nextTurn } from '../../base/timers.js'
import { asBuffer, KB, slices } from '../../base/bytes.js'
import type { Step } from '../codec.js'
import { PIECE_BYTES } from '../decoding/pipe.js'
import { type Engine, sharedOutput } from './engine.js'
import { peerRequire, tryOnce } from './optional.js'
import { exactCopy, runInWorker, type Task } from './worker.js'
import { PROBE } from './zlib.js'

type Progress = [remaining: number, produced: number, consumed: number]

/** The part of the optional peer `zstd-napi` that is used here. */
interface Binding {
  CCtx: new () => {
    setParameter(parameter: number, value: number): void
    setPledgedSrcSize(size: number): void
    loadDictionary(dictionary: Uint8Array): void
    compressStream2(out: Uint8Array, input: Uint8Array, directive: number): Progress
  }
  DCtx: new () => {
    loadDictionary(dictionary: Uint8Array): void
    decompressStream(out: Uint8Array, input: Uint8Array): Progress
  }
}

export interface ZstdSetup {
  /** By libzstd's parameter numbers, which node:zlib and zstd-napi share. */
  params: Record<number, number | boolean>
  dictionary?: Buffer | undefined
}

const DIRECTIVES: Record<Step, number> = { continue: 0, flush: 1, finish: 2 }
const BLOCK_BYTES = 128 * KB
const BINDING = 'zstd-napi/binding'
const LEVEL_PARAM = 100
/** From this level up even one block takes too long for the main thread, so a whole body goes to a worker. */
const SLOW_LEVEL = 13

export const zstdNapi: () => Binding | undefined = tryOnce(() => {
  const binding = peerRequire()(BINDING) as Binding
  const encoded = Buffer.concat(napiEngine(binding, { params: {} }).write(PROBE, 'finish', false) as Buffer[])
  const out = Buffer.alloc(PROBE.length)
  new binding.DCtx().decompressStream(out, encoded)
  return out.equals(PROBE) ? binding : undefined
})

interface Job {
  path: string
  params: ZstdSetup['params']
  dictionary: Uint8Array | undefined
  body: Uint8Array
}

const encodeTask: Task<Job, Uint8Array> = (load, { path, params, dictionary, body }) => {
  const context = new (load(path) as Binding).CCtx()
  for (const [parameter, value] of Object.entries(params)) context.setParameter(Number(parameter), Number(value))
  if (dictionary) context.loadDictionary(dictionary)
  const out = new Uint8Array(body.length + Math.ceil(body.length / 128) + 512)
  context.setPledgedSrcSize(body.length)
  // A process that exits waits for the native call that is running, so each call gets one block.
  const blockBytes = 131_072
  let written = 0
  let start = 0
  for (; body.length - start > blockBytes; start += blockBytes) {
    written += context.compressStream2(out.subarray(written), body.subarray(start, start + blockBytes), 0)[1]
  }
  written += context.compressStream2(out.subarray(written), body.subarray(start), 2)[1]
  return out.slice(0, written)
}

async function encodeInWorker(
  { params, dictionary }: ZstdSetup,
  body: Buffer,
  isBackground: boolean,
): Promise<Buffer[]> {
  const path = peerRequire().resolve(BINDING)
  const job = { path, params, dictionary: dictionary && exactCopy(dictionary), body: exactCopy(body) }
  return [asBuffer(await runInWorker(encodeTask, job, isBackground))]
}

/** An engine for one whole body. */
export function backgroundNapiEngine(setup: ZstdSetup): Engine {
  return { write: (body) => encodeInWorker(setup, body, true), reusable: false, close() {} }
}

export async function* napiDecode(
  binding: Binding,
  source: AsyncIterable<Buffer>,
  dictionary: Buffer | undefined,
): AsyncGenerator<Buffer> {
  const context = new binding.DCtx()
  if (dictionary) context.loadDictionary(dictionary)
  for await (let rest of source) {
    for (let isFull = false; rest.length > 0 || isFull;) {
      const out = sharedOutput().subarray(0, PIECE_BYTES)
      let produced = 0
      // A call stops at the end of a frame, and many small frames should make one piece.
      do {
        const [, more, consumed] = context.decompressStream(out.subarray(produced), rest)
        rest = rest.subarray(consumed)
        produced += more
      } while (rest.length > 0 && produced < out.length)
      isFull = produced === out.length
      if (produced > 0) yield Buffer.from(out.subarray(0, produced))
      if (isFull) await nextTurn()
    }
  }
}

export function napiEngine(binding: Binding, { params, dictionary }: ZstdSetup): Engine {
  const context = new binding.CCtx()
  let isFresh = true
  for (const [parameter, value] of Object.entries(params)) context.setParameter(Number(parameter), Number(value))
  if (dictionary) context.loadDictionary(dictionary)

  function writeNow(input: Buffer, step: Step): Buffer[] {
    const out = sharedOutput()
    const pieces: Buffer[] = []
    for (let rest = input; ;) {
      const [remaining, produced, consumed] = context.compressStream2(out, rest, DIRECTIVES[step])
      const piece = out.subarray(0, produced)
      if (consumed === rest.length && (step === 'continue' || remaining === 0)) return [...pieces, piece]
      pieces.push(Buffer.from(piece))
      rest = rest.subarray(consumed)
    }
  }

  // Every call of the addon blocks, so long work goes a block at a time, with the event loop let in between.
  async function writeInTurns(input: Buffer, step: Step): Promise<Buffer[]> {
    const pieces: Buffer[] = []
    for (const { slice, isLast } of slices(input, BLOCK_BYTES)) {
      await nextTurn()
      for (const piece of writeNow(slice, isLast ? step : 'continue')) pieces.push(Buffer.from(piece))
    }
    return pieces
  }

  return {
    write(input, step, offThread) {
      const isWhole = isFresh && step === 'finish'
      isFresh = step === 'finish'
      if (!offThread) return writeNow(input, step)
      if (!isWhole || Number(params[LEVEL_PARAM]) < SLOW_LEVEL) return writeInTurns(input, step)
      return encodeInWorker({ params, dictionary }, input, false)
    },
    reusable: true,
    close() {}, // The addon frees a context when it is collected.
  }
}
