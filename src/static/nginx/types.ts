// The types of files, for nginx.
import { posix } from 'node:path'
import { hasCompressibleType, mediaTypeOf } from '../../http/media-type.js'
import { contentTypeOf } from '../names.js'
import { VARIANT_EXTENSIONS } from './choice-maps.js'
import type { ServedFile } from './folder.js'
import { block, quoted } from './syntax.js'

/** These have a type even if the folder has none of them yet, as for uploads, or a deploy with no reload of nginx. */
const USUAL_EXTENSIONS = [
  'html htm xhtml js mjs css json map webmanifest wasm txt md csv xml rss atom pdf zip docx xlsx pptx',
  'svg png jpg jpeg gif webp avif ico bmp woff woff2 ttf otf mp4 webm mov m3u8 mp3 m4a ogg wav',
].flatMap((list) => list.split(' '))

/** A user's `sub_filter_types` and the like have the names of nginx's own mime.types. */
const NGINX_NAMES: Readonly<Record<string, string>> = {
  'text/javascript': 'application/javascript',
  'application/xml': 'text/xml',
}

/** nginx stops at the start if a longer type is in a list such as `gzip_types`. */
const MAX_LISTED_TYPE_LENGTH = 46

export class Types {
  private readonly extensionsByType: Map<string | undefined, string[]>

  constructor(files: readonly Pick<ServedFile, 'path' | 'variants'>[]) {
    const present = files.map(({ path }) => posix.extname(path).slice(1).toLowerCase())
    const extensions = [...new Set([...USUAL_EXTENSIONS, ...present])]
    const ofOriginals = extensions.filter((extension) => !VARIANT_EXTENSIONS.includes(extension))
    // Filters are for the files that have no variants. A type with no such file keeps its standard name.
    const filtered = new Set(
      files.filter(({ variants }) => variants.length === 0).map(({ path }) => contentTypeOf(path)),
    )
    this.extensionsByType = Map.groupBy(ofOriginals, (extension) => {
      const type = contentTypeOf(`a.${extension}`)
      return filtered.has(type) ? type?.replace(/^[^;]+/, (name) => NGINX_NAMES[name] ?? name) : type
    })
  }

  /**
   * Filters choose replies by type, and do not see a Content-Encoding that `add_header` has set.
   * So a variant has no type while they look, and `add_header` gives it one. An original's has no charset, or it would
   * match none of their lists.
   */
  table(): string {
    const lines = [...this.extensionsByType].flatMap(([type, extensions]) =>
      type ? `${quoted(mediaTypeOf(type))} ${extensions.map(quoted).join(' ')};` : [],
    )
    return block('types', [...lines, `"" ${VARIANT_EXTENSIONS.join(' ')};`])
  }

  /** For `gzip_types`. */
  compressible(): string {
    return this.list(hasCompressibleType)
  }

  /** For `charset_types`. */
  text(): string {
    return this.list((type) => type.includes('charset'))
  }

  /** Each such list has text/html already. */
  private list(isWanted: (type: string) => boolean): string {
    const types = [...this.extensionsByType.keys()].flatMap((type) => (type && isWanted(type) ? mediaTypeOf(type) : []))
    return types.filter((type) => type !== 'text/html' && type.length <= MAX_LISTED_TYPE_LENGTH).join(' ')
  }
}
