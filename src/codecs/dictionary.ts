import { MB } from '../base/bytes.js'

export const MAX_DICTIONARY_BYTES = 32 * MB

export interface Dictionary {
  readonly bytes: Buffer
  /** Its SHA-256, in hex. */
  readonly hash: string
}

/** In the order of preference on the fly: dcz keeps a digested dictionary, and brotli digests it for every body. */
export const DICTIONARY_CODINGS = ['dcz', 'dcb', 'br-dictionary'] as const
export type DictionaryCoding = (typeof DICTIONARY_CODINGS)[number]

export function isDictionaryCoding(coding: string): coding is DictionaryCoding {
  return (DICTIONARY_CODINGS as readonly string[]).includes(coding)
}

const MAGIC = { dcb: 'ff444342', dcz: '5e2a4d1820000000' }

/** RFC 9842, 4 and 5: what comes before the compressed stream. */
export function prefixOf(coding: DictionaryCoding, hash: string): Buffer {
  return Buffer.from(coding === 'br-dictionary' ? '' : MAGIC[coding] + hash, 'hex')
}
