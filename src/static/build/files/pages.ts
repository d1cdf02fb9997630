// What a page of the build loads by its own tags.
import { Parser } from 'htmlparser2'

export interface PageFacts {
  /** The URLs of its scripts, and of those that it preloads, as it spells them. */
  readonly scripts: string[]
  readonly prefetched: string[]
  /** The text of each of its own scripts. */
  readonly code: string[]
  /** An import map can give a module other imports by that module's own URL. */
  hasImportScopes: boolean
}

export function readPage(html: string): PageFacts {
  const facts: PageFacts = { scripts: [], prefetched: [], code: [], hasImportScopes: false }
  let isInScript = false
  let isInImportMap = false
  const parser = new Parser({
    onopentag(name, { src, href, rel = '', type }) {
      const url = name === 'script' ? src : name === 'link' && /preload/i.test(rel) ? href : undefined
      if (url) facts.scripts.push(url)
      if (name === 'link' && href && /\bprefetch\b/i.test(rel)) facts.prefetched.push(href)
      isInScript = name === 'script'
      isInImportMap = isInScript && type === 'importmap'
      if (isInScript) facts.code.push('')
    },
    ontext(text) {
      if (isInScript) facts.code[facts.code.length - 1] += text
      if (isInImportMap && text.includes('scopes')) facts.hasImportScopes = true
    },
    onclosetag() {
      isInScript = false
      isInImportMap = false
    },
  })
  parser.end(html)
  return facts
}
