// A file that is deployed only as its variants. One of them stands for the original.
import { messageOf, WirepressError } from '../../base/errors.js'
import { contentOf, fileDecoder, rangeWithin } from '../content.js'
import { type Asset, type Candidate, plainAsset, provedVariants, tagOf } from './asset.js'
import { streamOver } from './bodies.js'
import { FileChanged, openUnchanged, readRange, withBytes } from './disk.js'
import type { FoundRecord } from './manifests.js'

export function isDecodable({ coding }: Candidate): boolean {
  return fileDecoder(coding) !== undefined
}

export async function loadFromVariants(
  path: string,
  candidates: readonly Candidate[],
  found: FoundRecord | undefined,
): Promise<Asset> {
  // If they disagree, the newest is the one that was deployed last.
  const { coding, file } = candidates
    .filter(isDecodable)
    .reduce((a, b) => (b.file.stats.mtimeMs > a.file.stats.mtimeMs ? b : a))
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
