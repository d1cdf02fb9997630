import type { Engine, ZlibKind } from './engine.js'
import { HandleEngine, hasInternals } from './zlib-handle.js'
import { streamEngine } from './zlib-stream.js'

export const PROBE: Buffer = Buffer.from('Does this come back as it went in? '.repeat(8))

const proven = new Map<ZlibKind, boolean>()

/** Whether the private handle of this kind gives a round trip on this runtime, twice where it is to be reused. */
export function handleWorks(kind: ZlibKind): boolean {
  let works = proven.get(kind)
  if (works === undefined) proven.set(kind, (works = tryHandle(kind)))
  return works
}

function tryHandle(kind: ZlibKind): boolean {
  let engine: HandleEngine | undefined
  try {
    const sample = kind.create({})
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
  return handleWorks(kind) ? new HandleEngine(kind, options) : streamEngine(kind.create(options), kind.flags.flush)
}
