// What a page refers to on its own origin.
import { Parser } from 'htmlparser2'
import { KB, slices } from '../../base/bytes.js'
import { parseUrl } from '../../base/urls.js'

/** Deep nesting makes parsing slow, and a hostile page could nest without end. */
const PARSE_MS = 2000

export interface References {
  readonly assets: URL[]
  readonly dictionaries: URL[]
}

export function referencesIn(html: Buffer, page: URL): References {
  const found = { assets: new Set<string>(), dictionaries: new Set<string>() }
  let base: URL | undefined
  function note(kind: keyof References, reference: string | undefined): void {
    const url = reference ? parseUrl(reference, (base ?? page).href) : undefined
    if (url?.origin === page.origin && url.protocol === page.protocol)
      found[kind].add(url.origin + url.pathname + url.search)
  }
  const parser = new Parser({
    onopentag(name, { src, href, rel = '', as = '' }) {
      const relations = rel.toLowerCase().split(/\s+/)
      const isPreloaded =
        relations.includes('modulepreload') || (relations.includes('preload') && /^(?:script|style)$/i.test(as))
      if (name === 'base' && href !== undefined) base ??= parseUrl(href, page.href)
      else if (name === 'script') note('assets', src)
      else if (name === 'link' && relations.includes('compression-dictionary')) note('dictionaries', href)
      else if (name === 'link' && (isPreloaded || relations.includes('stylesheet'))) note('assets', href)
    },
  })
  const [until, decoder] = [Date.now() + PARSE_MS, new TextDecoder()]
  for (const { slice } of slices(html, 4 * KB))
    if (Date.now() < until) parser.write(decoder.decode(slice, { stream: true }))
  const urls = (hrefs: Set<string>): URL[] => [...hrefs].map((href) => new URL(href))
  return { assets: urls(found.assets), dictionaries: urls(found.dictionaries) }
}
