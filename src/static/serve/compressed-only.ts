// A file that is deployed only as its variants. One of them stands for the original.
import { messageOf, WirepressError } from '../../base/errors.js'
import { contentOf, fileDecoder, rangeWithin } from '../content.js'
import type { FileRecord } from '../manifest.js'
import { type Asset, type Candidate, plainAsset, provedVariants, tagOf } from './asset.js'
import { streamOver } from './bodies.js'
import { FileChanged, openUnchanged, readRange, withBytes } from './disk.js'
import type { FoundRecord } from './manifests.js'

export function isDecodable({ coding }: Candidate): boolean {
  return fileDecoder(coding) !== undefined
}

/** The manifest says which is current. Without its word, the newest is taken for the one that was deployed last. */
async function standInAmong(candidates: readonly Candidate[], record: FileRecord | undefined): Promise<Candidate> {
  // Each response has a decoder, and gzip's takes a hundredth of the memory of the others.
  const gzipFirst = candidates.toSorted((a, b) => Number(b.coding === 'gzip') - Number(a.coding === 'gzip'))
  for (const candidate of record ? gzipFirst : []) {
    const { coding, file } = candidate
    const listed = record!.variants.find((variant) => variant.coding === coding)
    if (listed?.size === file.stats.size && (await withBytes(file, contentOf)).sha256 === listed.sha256)
      return candidate
  }
  return candidates.reduce((a, b) => (b.file.stats.mtimeMs > a.file.stats.mtimeMs ? b : a))
}

export async function loadFromVariants(
  path: string,
  candidates: readonly Candidate[],
  found: FoundRecord | undefined,
): Promise<Asset> {
  const { coding, file } = await standInAmong(candidates.filter(isDecodable), found?.record)
  const decode = fileDecoder(coding)!
  const content = await withBytes(file, (bytes) => contentOf(decode(bytes))).catch((cause: unknown) => {
    if (cause instanceof FileChanged) throw cause
    throw new WirepressError('WIREPRESS_DAMAGED_FILE', `"${file.path}" cannot be served: ${messageOf(cause)}`, {
      cause,
    })
  })
  return {
    ...plainAsset(path, file),
    size: content.size,
    etag: tagOf(content),
    hasCandidates: true,
    recorded: found?.record.sha256 === content.sha256 ? found : undefined,
    variants: await provedVariants(candidates, file, content, found?.record),
    async read(start, end) {
      const handle = await openUnchanged(file)
      return streamOver(handle, rangeWithin(decode(readRange(handle, file, 0, file.stats.size)), start, end))
    },
  }
}
