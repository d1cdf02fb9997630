import { WirepressError } from '../base/errors.js'
import { hasNativeDcb } from './dcb.js'
import { hasNativeDcz } from './dcz.js'
import { brotliWasm } from './engines/brotli-wasm.js'
import { zstdNapi } from './engines/zstd-napi.js'
import { hasNativeZstd } from './zstd.js'

export type EngineName = 'node:zlib' | 'zstd-napi' | 'brotli-compress'

export interface Capability {
  available: boolean
  engine: EngineName | undefined
  /** Whether streamed bodies can be encoded, and not whole ones only. */
  streams: boolean
}

const dcbEngine = (): EngineName | undefined => (hasNativeDcb() ? 'node:zlib' : brotliWasm() && 'brotli-compress')

const ENGINES = {
  zstd: () => (hasNativeZstd() ? 'node:zlib' : zstdNapi() && 'zstd-napi'),
  br: () => 'node:zlib',
  gzip: () => 'node:zlib',
  deflate: () => 'node:zlib',
  dcz: () => (hasNativeDcz() ? 'node:zlib' : zstdNapi() && 'zstd-napi'),
  dcb: dcbEngine,
  'br-dictionary': dcbEngine,
} satisfies Record<string, () => EngineName | undefined>

export type BuiltInCoding = keyof typeof ENGINES

export const BUILT_IN_CODINGS = Object.keys(ENGINES) as BuiltInCoding[]

export function isAvailable(coding: BuiltInCoding): boolean {
  return ENGINES[coding]() !== undefined
}

export function adviceFor(coding: BuiltInCoding): string {
  const peer = coding === 'zstd' || coding === 'dcz' ? 'zstd-napi' : 'brotli-compress'
  return `This Node has no ${coding}. Run "npm install ${peer}", or use Node 26 or later.`
}

export function requireAvailable(coding: BuiltInCoding): void {
  if (!isAvailable(coding)) throw new WirepressError('WIREPRESS_CODING_UNAVAILABLE', adviceFor(coding))
}

/**
 * What this runtime can encode, and through which engine. Each ability is found by trying it, once.
 *
 * @example
 * capabilities().zstd // { available: true, engine: 'node:zlib', streams: true }
 */
export function capabilities(): Record<BuiltInCoding, Capability> {
  const entries = BUILT_IN_CODINGS.map((coding): [BuiltInCoding, Capability] => {
    const engine: EngineName | undefined = ENGINES[coding]()
    return [
      coding,
      { available: engine !== undefined, engine, streams: engine !== undefined && engine !== 'brotli-compress' },
    ]
  })
  return Object.fromEntries(entries) as Record<BuiltInCoding, Capability>
}
