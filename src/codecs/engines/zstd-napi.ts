import { nextTurn } from '../../base/timers.js'
import { asBuffer, KB, slices } from '../../base/bytes.js'
import type { Step } from '../codec.js'
import { PIECE_BYTES } from '../decoding/pipe.js'
import { exactCopy, runInWorker, warnOfWorker } from '../worker/pool.js'
import type { Binding } from '../worker/zstd-napi-task.js'
import { type Engine, sharedOutput } from './engine.js'
import { peerRequire, tryOnce } from './optional.js'
import { PROBE } from './zlib.js'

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

const bindingPath = tryOnce(() => peerRequire().resolve(BINDING))

export const zstdNapi: () => Binding | undefined = tryOnce(() => {
  const binding = peerRequire()(bindingPath()!) as Binding
  const encoded = Buffer.concat(napiEngine(binding, { params: {} }).write(PROBE, 'finish', false) as Buffer[])
  const out = Buffer.alloc(PROBE.length)
  new binding.DCtx().decompressStream(out, encoded)
  return out.equals(PROBE) ? binding : undefined
})

async function encodeInWorker(
  { params, dictionary }: ZstdSetup,
  body: Buffer,
  isBackground: boolean,
): Promise<Buffer[]> {
  const path = bindingPath()!
  const job = { path, params, dictionary: dictionary && exactCopy(dictionary), body: exactCopy(body) }
  return [asBuffer(await runInWorker('zstd-napi', job, isBackground))]
}

/** An engine for one whole body. */
export function backgroundNapiEngine(setup: ZstdSetup): Engine {
  const write = (body: Buffer): Promise<Buffer[]> =>
    encodeInWorker(setup, body, true).catch(warnOfWorker('Cached zstd bodies stay at their first level'))
  return { write, reusable: false, close() {} }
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
      return encodeInWorker({ params, dictionary }, input, false).catch(() => writeInTurns(input, step))
    },
    reusable: true,
    close() {}, // The addon frees a context when it is collected.
  }
}
