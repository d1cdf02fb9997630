import { setImmediate as nextTurn } from 'node:timers/promises'
import { KB, slices } from '../../bytes.js'
import type { Step } from '../codec.js'
import { type Engine, sharedOutput } from './engine.js'
import { peerRequire, tryOnce } from './optional.js'
import { PROBE } from './zlib.js'

type Progress = [remaining: number, produced: number, consumed: number]

/** The part of the optional peer `zstd-napi` that is used here. */
interface Binding {
  CCtx: new () => {
    setParameter(parameter: number, value: number): void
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

export const zstdNapi: () => Binding | undefined = tryOnce(() => {
  const binding = peerRequire()('zstd-napi/binding') as Binding
  const encoded = Buffer.concat(napiEngine(binding, { params: {} }).write(PROBE, 'finish', false) as Buffer[])
  const out = Buffer.alloc(PROBE.length)
  new binding.DCtx().decompressStream(out, encoded)
  return out.equals(PROBE) ? binding : undefined
})

export function napiEngine(binding: Binding, { params, dictionary }: ZstdSetup): Engine {
  const context = new binding.CCtx()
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
    write: (input, step, offThread) => (offThread ? writeInTurns(input, step) : writeNow(input, step)),
    reusable: true,
    close() {}, // The addon frees a context when it is collected.
  }
}
