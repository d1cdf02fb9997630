// The scripts and styles that a page names, in a tag or anywhere else. A wrong answer only adds a link or loses one.
import { asBuffer, MB } from '../../base/bytes.js'
import { asUrlPath } from '../names.js'

/** Each is the end of a URL's path, from a slash on, percent-encoded. */
export type PageReferences = readonly string[]

export const MAX_PAGE_BYTES: number = 2 * MB
const MAX_URL_LENGTH = 300
const EXTENSION = /\.(?:[cm]?js|css|wasm)\b/g
const BEFORE_A_URL = '"\'`=(,<> \t\r\n'

/** Undefined if `page` is too long to search, or is no markup, as one that is already compressed is not. */
export function referencesInPage(page: string | Uint8Array): PageReferences | undefined {
  const html = page.length > MAX_PAGE_BYTES ? '' : typeof page === 'string' ? page : asBuffer(page).toString()
  if (!/^\s*</.test(html)) return undefined
  const found = new Set<string>()
  for (const { index, 0: extension } of html.matchAll(EXTENSION)) {
    let start = index
    while (start > Math.max(0, index - MAX_URL_LENGTH) && !BEFORE_A_URL.includes(html[start - 1]!)) start--
    const url = html.slice(start, index + extension.length).replace(/^(?:\.{0,2}\/)*/, '/')
    found.add(url.includes('%') ? url : asUrlPath(Buffer.from(url).toString()))
  }
  return [...found]
}

/** `path` is from the served root. The page may have the mount's prefix before it, or spell it from its own folder. */
export function namesFile(page: PageReferences, path: string): boolean {
  return page.some((url) => url.endsWith(path) || path.endsWith(url))
}
