// Which files get variants. A web server runs or hides some files by their names, and would hand out a copy named
// `config.php.gz` as it is. Those are compressed only if the user asks for their kind.
import { posix } from 'node:path'
import { hasCompressibleType, mediaTypeOf } from '../../../http/media-type.js'
import { contentTypeOf } from '../../names.js'
import type { BuildSettings } from '../options.js'

const SERVER_SIDE =
  /\.(?:php\d?|ph(?:tml|ar|ps|t)|inc|jspx?|java|as[pchm]x?|[cv][sb]html|razor|cf[mc]|e?rb|py|pl|cgi|fcgi|lua|sh|shtml?|ejs|twig|sql|env|ini|conf|config)$/i
const NODE_MODULES = /(?<=^|\/)node_modules(?=\/)/g

export type PrivateKind = 'server-side source files' | 'source maps' | 'files in node_modules'

function hasAddedType(path: string, { addTypes }: BuildSettings): boolean {
  const mediaType = mediaTypeOf(contentTypeOf(path))
  return addTypes.some((type) =>
    type.startsWith('.')
      ? path.toLowerCase().endsWith(type)
      : type === mediaType || type === mediaType.replace(/\/.*/, '/*'),
  )
}

/** The kind of file that this is, if it is one that stays uncompressed and the user has not asked for that kind. */
export function privateKindOf(path: string, settings: BuildSettings): PrivateKind | undefined {
  const { include, seekable, sourceMaps, addTypes, bundler } = settings
  const isAskedFor = (lookalike: string): boolean =>
    seekable.singlesOut(path, lookalike) || include?.singlesOut(path, lookalike) === true
  const outsideModules = path.replace(NODE_MODULES, 'other')
  if (outsideModules !== path && !bundler?.emitted.has(path) && !isAskedFor(outsideModules))
    return 'files in node_modules'
  const extension = posix.extname(path).toLowerCase()
  if (addTypes.includes(extension) || isAskedFor(`${path.slice(0, path.length - extension.length)}.other`))
    return undefined
  if (SERVER_SIDE.test(path)) return 'server-side source files'
  return extension === '.map' && !sourceMaps ? 'source maps' : undefined
}

/** Whether the options select the file, whatever its size and its kind. */
export function isSelected(path: string, settings: BuildSettings): boolean {
  const { include, exclude, seekable } = settings
  if (seekable.matches(path)) return true
  const isIncluded =
    include?.matches(path) ?? (hasCompressibleType(contentTypeOf(path)) || hasAddedType(path, settings))
  return isIncluded && !exclude.matches(path)
}

export function isVariantName(path: string): boolean {
  return /\.(?:br|gz|zst|dcb|dcz)$/.test(path)
}
