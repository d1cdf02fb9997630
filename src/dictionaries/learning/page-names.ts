// Which URLs count as one page. Merging too much only loses samples, and merging too little makes private text common.
import { groupBy } from '../../base/collections.js'
import { pathOf } from '../../base/urls.js'

/** Such as `de`, `pt-BR`, `es-419` and `zh-Hans-CN`. Of the languages with three letters, only `fil` goes alone. */
const LOCALE = /^(?:[a-z]{2}(?:[-_][a-z]{2,4})?|fil|[a-z]{2,3}(?:[-_][a-z]{4})?[-_](?:[a-z]{2}|\d{3}))$/
const UUID = /[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}/g
const UNBROKEN_TOKEN = /[a-z0-9]{20,}/g
/** A proxy and an application may each decode a URL. */
const DECODING_PASSES = 3

/** Without escapes, letter case, or a choice between two forms of one character. */
function plainText(encoded: string): string {
  let bytes = encoded
  for (let pass = 0; pass < DECODING_PASSES; pass++)
    bytes = bytes.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
  return Buffer.from(bytes, 'latin1').toString().normalize('NFKC').toLowerCase()
}

/** A token is also found inside a longer word, as in `invoice-<token>`. */
function tokensIn(text: string): string[] {
  const words = (text.match(/[\w-]{20,}/g) ?? []).filter((word) => word.split(/\d+/).length > 3)
  return [...words, ...(text.match(UUID) ?? []), ...(text.match(UNBROKEN_TOKEN) ?? [])]
}

function plainPath(url: string): string {
  const path = plainText(pathOf(url).replace(/^\w+:\/\/[^/]*/, '')).replace(/#.*/s, '')
  const segments: string[] = []
  for (const segment of path.split(/[/\\]/).map((part) => part.replace(/;.*/s, '').trim())) {
    if (segment === '..') segments.pop()
    else if (segment !== '' && segment !== '.') segments.push(segment)
  }
  const last = segments.pop()?.replace(/(?:^index)?\.html?$/, '')
  if (last) segments.push(last)
  while (segments.length > 1 && LOCALE.test(segments[0]!)) segments.shift()
  return segments.join('/')
}

/** The main name of the page behind a URL: its path's first token, or else its path in the plainest spelling. */
export function pageOf(url: string): string {
  const path = plainPath(url)
  return tokensIn(path)[0] ?? path
}

/** URLs that have any of these in common are one page. */
export function namesOf(url: string): string[] {
  const path = plainPath(url)
  return [...new Set([LOCALE.test(path) ? '' : path, ...tokensIn(plainText(url))])]
}

/** Puts together the items that share a name, also through a chain of others. The order is that of the names. */
export function groupByNames<Item extends { readonly names: readonly string[] }>(items: readonly Item[]): Item[][] {
  const mergedInto = new Map<string, string>()
  function leaderOf(name: string): string {
    let leader = name
    while (mergedInto.has(leader)) leader = mergedInto.get(leader)!
    return leader
  }
  for (const { names } of items) {
    const [first, ...others] = [...new Set(names.map(leaderOf))].toSorted()
    for (const other of others) mergedInto.set(other, first!)
  }
  const groups = groupBy(items, ({ names }) => leaderOf(names[0]!))
  return [...groups.keys()].toSorted().map((leader) => groups.get(leader)!)
}
