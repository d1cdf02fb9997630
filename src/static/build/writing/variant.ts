// Makes one variant: encode, decode again, compare, and only then put it in place.
import { createReadStream } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { MB } from '../../../base/bytes.js'
import { sha256 } from '../../../base/digest.js'
import { writeAtomically } from '../../../base/files.js'
import { permissionsOf } from '../../../base/permissions.js'
import { brotliCodec } from '../../../codecs/brotli.js'
import type { Codec } from '../../../codecs/codec.js'
import { dcbCodec } from '../../../codecs/dcb.js'
import { dczCodec } from '../../../codecs/dcz.js'
import { dictionaryDecoder, standardDecoder } from '../../../codecs/decoding/decoders.js'
import { type Decode, prepend } from '../../../codecs/decoding/pipe.js'
import { gzipCodec } from '../../../codecs/deflate.js'
import { MAX_DICTIONARY_BYTES } from '../../../codecs/dictionary.js'
import { encodeOnce, encodePieces } from '../../../codecs/once.js'
import { zstdCodec } from '../../../codecs/zstd.js'
import { type Content, contentOf, decodesTo } from '../../content.js'
import type { Ledger } from './ledger.js'
import type { EarlierVersion } from '../history/release.js'

/** Larger files are encoded as a stream, so that memory does not grow with them, and get no deltas. */
export const WHOLE_FILE_BYTES = MAX_DICTIONARY_BYTES

export interface VariantJob {
  readonly root: string
  readonly ledger: Ledger
  readonly source: string
  readonly original: Content
  readonly target: string
  readonly coding: string
  /** By default, the coding's highest. */
  readonly level: number | undefined
  readonly earlier: EarlierVersion | undefined
  /** It is kept only if it is smaller than this. */
  readonly limit: number
  /** Its bytes from an earlier run, which spare the encoding and are verified like new ones. */
  findMade?(): Promise<Buffer | undefined>
}

/** `declined` means that this runtime's engine cannot make it. */
export type Outcome = Content | 'useless' | 'declined'

const MISMATCH = 'it does not decode to its original, which may have changed during the run'

async function codecFor({ coding, level, earlier }: VariantJob): Promise<{ codec: Codec; decode: Decode | undefined }> {
  if (!earlier) {
    const create = coding === 'br' ? brotliCodec : zstdCodec
    const codec = coding === 'gzip' ? gzipCodec({ level, memLevel: 9 }) : create({ level })
    return { codec, decode: standardDecoder(coding) }
  }
  const dictionary = { bytes: await readFile(earlier.path), hash: earlier.sha256 }
  if ((await sha256(dictionary.bytes)) !== earlier.sha256) throw new Error(`"${earlier.path}" changed during the run`)
  if (coding === 'dcz') return { codec: dczCodec(dictionary, { level }), decode: dictionaryDecoder('dcz', dictionary) }
  return { codec: dcbCodec(dictionary, { level }), decode: dictionaryDecoder('dcb', dictionary) }
}

async function makeWhole(job: VariantJob): Promise<Outcome> {
  const { codec, decode } = await codecFor(job)
  const source = join(job.root, job.source)
  const bytes = await readFile(source)
  const made = await job.findMade?.()
  const encoding = made ? Promise.resolve(made) : encodeOnce(codec, 'max', bytes)
  // With no decoder this is the WebAssembly engine, which proves each result itself and refuses what it cannot do.
  const encoded = await (decode ? encoding : encoding.catch(() => undefined))
  if (!encoded) return 'declined'
  const content = { size: encoded.length, sha256: await sha256(encoded) }
  if (content.size >= job.limit) return 'useless'
  const isRight = decode
    ? await decodesTo(decode, prepend(encoded), job.original)
    : (await sha256(bytes)) === job.original.sha256
  if (!isRight && made) return makeWhole({ ...job, findMade: async () => undefined })
  if (!isRight) throw new Error(MISMATCH)
  job.ledger.note(job.target, content.sha256)
  await writeAtomically(join(job.root, job.target), encoded, { permissions: await permissionsOf(source) })
  return content
}

async function makeStreamed(job: VariantJob): Promise<Outcome> {
  const { root, target, original, ledger } = job
  const { codec, decode } = await codecFor(job)
  const source = join(root, job.source)
  let outcome: Outcome = 'useless'
  async function check(temporary: string): Promise<boolean> {
    const content = await contentOf(createReadStream(temporary))
    if (content.size >= original.size) return false
    if (!(await decodesTo(decode!, createReadStream(temporary), original))) throw new Error(MISMATCH)
    ledger.note(target, content.sha256)
    outcome = content
    return true
  }
  const permissions = await permissionsOf(source)
  const encoded = encodePieces(codec, 'max', createReadStream(source, { highWaterMark: MB }), original.size)!
  await writeAtomically(join(root, target), encoded, { permissions, check })
  return outcome
}

export function makeVariant(job: VariantJob): Promise<Outcome> {
  return job.original.size <= WHOLE_FILE_BYTES ? makeWhole(job) : makeStreamed(job)
}
