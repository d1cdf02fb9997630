// What a page refers to on its own origin.
import { Parser } from 'htmlparser2'
import { KB, slices } from '../../base/bytes.js'

/** Deep nesting makes parsing slow, and a hostile page could nest without end. */
const PARSE_MS = 2000

export interface References {
  readonly assets: { url: URL; destination: 'script' | 'style' }[]
  readonly dictionaries: URL[]
}

export function referencesIn(html: Buffer, page: URL): References {
  const found = new Map<string, 'script' | 'style' | 'dictionary'>()
  let base: URL | undefined
  function note(kind: 'script' | 'style' | 'dictionary', reference: string | undefined): void {
    const url = reference ? URL.parse(reference, (base ?? page).href) : undefined
    if (url?.origin === page.origin && url.protocol === page.protocol)
      found.set(url.origin + url.pathname + url.search, kind)
  }
  const parser = new Parser({
    onopentag(name, { src, href, rel = '', as = '' }) {
      const relations = rel.toLowerCase().split(/\s+/)
      const isPreloaded =
        relations.includes('modulepreload') || (relations.includes('preload') && /^(?:script|style)$/i.test(as))
      if (name === 'base' && href !== undefined) base ??= URL.parse(href, page.href) ?? undefined
      else if (name === 'script') note('script', src)
      else if (name === 'link' && relations.includes('compression-dictionary')) note('dictionary', href)
      else if (name === 'link' && relations.includes('stylesheet')) note('style', href)
      else if (name === 'link' && isPreloaded) note(/^style$/i.test(as) ? 'style' : 'script', href)
    },
  })
  const until = Date.now() + PARSE_MS
  const decoder = new TextDecoder()
  for (const { slice } of slices(html, 4 * KB))
    if (Date.now() < until) parser.write(decoder.decode(slice, { stream: true }))
  const references: References = { assets: [], dictionaries: [] }
  for (const [href, kind] of found) {
    if (kind === 'dictionary') references.dictionaries.push(new URL(href))
    else references.assets.push({ url: new URL(href), destination: kind })
  }
  return references
}
