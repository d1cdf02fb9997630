import { asBuffer, EMPTY } from '../../base/bytes.js'
import { exactCopy, runInWorker } from '../worker/pool.js'
import { createStream, type Engine, type ZlibKind } from './engine.js'
import { HandleEngine, hasInternals } from './zlib-handle.js'
import { streamEngine } from './zlib-stream.js'

export const PROBE: Buffer = Buffer.from('Does this come back as it went in? '.repeat(8))

const proven = new Map<ZlibKind, boolean>()

/** Whether the private handle of this kind gives a round trip on this runtime, twice where it is to be reused. */
export function handleWorks(kind: ZlibKind): boolean {
  let works = proven.get(kind)
  if (works === undefined) {
    works = tryHandle(kind)
    proven.set(kind, works)
  }
  return works
}

function tryHandle(kind: ZlibKind): boolean {
  let engine: HandleEngine | undefined
  try {
    const sample = createStream(kind, {})
    const usable = hasInternals(sample)
    sample.destroy()
    if (!usable) return false
    engine = new HandleEngine(kind, {})
    for (let round = engine.reusable ? 2 : 1; round > 0; round--) {
      const encoded = Buffer.concat(engine.write(PROBE, 'finish', false) as Buffer[])
      if (!kind.decodeSync(encoded).equals(PROBE)) return false
    }
    return true
  } catch {
    return false
  } finally {
    engine?.close()
  }
}

export function zlibEngine(kind: ZlibKind, options: object): Engine {
  return handleWorks(kind)
    ? new HandleEngine(kind, options)
    : streamEngine(createStream(kind, options), kind.flags.flush)
}

/** An engine for one whole body. With `alignsFirst`, its first piece is the header alone, ending on a byte. */
export function backgroundZlibEngine(kind: ZlibKind, options: object, alignsFirst: boolean): Engine {
  const { constructorName, flags } = kind
  async function write(body: Buffer): Promise<Buffer[]> {
    if (handleWorks(kind) && !('Bun' in globalThis || 'Deno' in globalThis)) {
      const job = { constructorName, flags, options, alignsFirst, body: exactCopy(body) }
      // Where no worker can start, the thread pool does the work.
      const pieces = await runInWorker('zlib', job, true).catch(() => undefined)
      if (pieces) return pieces.map(asBuffer)
    }
    const engine = streamEngine(createStream(kind, options), flags.flush)
    try {
      const header = alignsFirst ? await engine.write(EMPTY, 'flush', true) : []
      return [Buffer.concat(header), Buffer.concat(await engine.write(body, 'finish', true))]
    } finally {
      engine.close()
    }
  }
  return { write, reusable: false, close() {} }
}
