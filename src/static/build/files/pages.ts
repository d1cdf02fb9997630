// What a page of the build loads by its own tags.
import { Parser } from 'htmlparser2'

export interface PageFacts {
  /** The URLs of its scripts, and of those that it preloads, as it spells them. */
  readonly scripts: string[]
  readonly prefetched: string[]
  /** An import map can give a module other imports by that module's own URL. */
  hasImportScopes: boolean
}

export function readPage(html: string): PageFacts {
  const facts: PageFacts = { scripts: [], prefetched: [], hasImportScopes: false }
  let isInImportMap = false
  const parser = new Parser({
    onopentag(name, { src, href, rel = '', type }) {
      const url = name === 'script' ? src : name === 'link' && /preload/i.test(rel) ? href : undefined
      if (url) facts.scripts.push(url)
      if (name === 'link' && href && /\bprefetch\b/i.test(rel)) facts.prefetched.push(href)
      isInImportMap = name === 'script' && type === 'importmap'
    },
    ontext(text) {
      if (isInImportMap && text.includes('scopes')) facts.hasImportScopes = true
    },
    onclosetag() {
      isInImportMap = false
    },
  })
  parser.end(html)
  return facts
}
