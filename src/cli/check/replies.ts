// What one reply says and holds.
import { isUtf8 } from 'node:buffer'
import { buffer } from 'node:stream/consumers'
import { brotliDecompressSync } from 'node:zlib'
import { decodeBody } from '../../codecs/decoding/body.js'
import { dictionaryDecoder } from '../../codecs/decoding/decoders.js'
import { prepend } from '../../codecs/decoding/pipe.js'
import { type Dictionary, isDictionaryCoding } from '../../codecs/dictionary.js'
import { cacheDirectives } from '../../http/cache-control.js'
import { mediaTypeOf } from '../../http/media-type.js'
import { canonicalCoding } from '../../negotiation/accept-encoding.js'
import { fileDecoder } from '../../static/content.js'
import { MAX_BODY_BYTES, type Received } from './site.js'

export function codingsOf({ headers }: Received): string[] {
  const listed = (headers['content-encoding'] ?? '').split(',').map((coding) => canonicalCoding(coding.trim()))
  return listed.filter((coding) => coding !== '' && coding !== 'identity')
}

export function variesOn({ headers }: Received, name: string): boolean {
  return (headers.vary ?? '')
    .toLowerCase()
    .split(/\s*,\s*/)
    .some((field) => field === '*' || field === name.toLowerCase())
}

export function mayBeInSharedCache({ headers }: Received): boolean {
  const directives = cacheDirectives(headers['cache-control'])
  return !directives.has('no-store') && !directives.has('private')
}

/** True only if a cache says that it answered from what it had stored. */
export function cameFromCache({ headers }: Received): boolean {
  const statuses = Object.entries(headers).filter(([name]) => /cache(?:-status)?$/.test(name))
  return Number(headers.age) > 0 || statuses.some(([, value]) => /hit|stale|updating/i.test(String(value)))
}

/** Undefined if this runtime has no decoder for it. It rejects if the bytes are corrupt. */
export async function decoded(received: Received, dictionary?: Dictionary): Promise<Buffer | undefined> {
  if (received.isCut) throw new Error('The connection broke before its end.')
  const layers = codingsOf(received).map((coding) =>
    isDictionaryCoding(coding) ? dictionary && dictionaryDecoder(coding, dictionary) : fileDecoder(coding),
  )
  if (layers.length > 3 || !layers.every((layer) => layer !== undefined)) return undefined
  return buffer(decodeBody(prepend(received.bytes), layers.toReversed(), MAX_BODY_BYTES))
}

/** The coding that a body which should be text is still in, after all that its headers name has been undone. */
export function undeclaredCodingOf(body: Buffer, { headers }: Received, mustBeText: boolean): string | undefined {
  const isText = mustBeText || /^text\/|javascript|json|xml/.test(mediaTypeOf(headers['content-type']))
  if (!isText || isUtf8(body)) return undefined
  const start = body.toString('hex', 0, 4)
  if (start.startsWith('1f8b08')) return 'gzip'
  if (start === '28b52ffd') return 'zstd'
  try {
    // Brotli has no magic number.
    return brotliDecompressSync(body, { maxOutputLength: MAX_BODY_BYTES }).length > 0 ? 'brotli' : undefined
  } catch {
    return undefined
  }
}
