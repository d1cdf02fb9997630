// The pattern of a file's next versions, guessed from its URL. A wrong guess only loses a delta.
import { escapePattern } from '../../http/public-urls.js'

const MAX_URL_LENGTH = 512
/** A folder, a name, and an extension that may have a word before it, as `.chunk.js` has. */
const PARTS = /^(\/(?:[\x21-\x7e]*\/)?)([^/]+?)((?:\.[a-z]{3,6})?\.(?:[cm]?js|css|wasm))$/
/** Vite's and Nuxt's, Turbopack's, and webpack's. */
const ONLY_A_HASH = /^(?:[\w-]{8}|[0-9a-z_~.-]{13}|[0-9a-f]{16,64})$/
const STEM_AND_HEX = /^(.+[.-])([0-9a-f]{8,64})$/
const STEM_AND_HASH = /^(.+[.-])([\w-]{8})$/
const STEM_AND_VERSION = /^(.+?[.@-])v?\d+\.\d+[\w.-]*$/

export interface GuessedPattern {
  readonly match: string
  /** True if the name is likely to change with its content, and so can have a long lifetime. */
  readonly looksHashed: boolean
}

/** Words have neither digits nor capitals inside them. */
const looksRandom = (part: string): boolean => /\d|.[A-Z]/.test(part)

function readName(name: string): { stem: string; hash: string } | undefined {
  const [, hexStem, hex] = STEM_AND_HEX.exec(name) ?? []
  if (hexStem) return { stem: hexStem, hash: hex! }
  const [, stem, hash = ''] = STEM_AND_HASH.exec(name) ?? STEM_AND_VERSION.exec(name) ?? []
  // Turbopack's hashes can pass for a stem and a hash. They have no capitals, and few start as a word does.
  const isWord = stem !== undefined && /^[a-z]{3,}[.@-]/i.test(stem)
  if (!isWord && ONLY_A_HASH.test(name) && looksRandom(name)) return { stem: '', hash: name }
  return stem === undefined ? undefined : { stem, hash }
}

/** Undefined for a URL that is no script, stylesheet or wasm file, or in which nothing would change with its content. */
export function guessPattern(url: string): GuessedPattern | undefined {
  const [path = '', query] = url.split('?', 2)
  const [, folder, name, extension] = (url.length <= MAX_URL_LENGTH && PARTS.exec(path)) || []
  if (!folder || !name || folder.startsWith('//') || /[^\x21-\x7e]|#/.test(name)) return undefined
  const { stem, hash = '' } = readName(name) ?? {}
  if (stem === undefined || (query && !looksRandom(hash)))
    return query ? { match: escapePattern(path), looksHashed: false } : undefined
  return { match: `${escapePattern(folder + stem)}*${extension}`, looksHashed: looksRandom(hash) }
}
