// Which URLs count as one page. Merging too much only loses samples, and merging too little makes private text common.
import { pathOf } from '../../base/urls.js'

/** Text is kept only if it is on this many pages. */
export const MIN_PAGES = 5

/** Such as `de`, `pt-BR`, `es-419` and `zh-Hans-CN`. Of the languages with three letters, only `fil` goes alone. */
const LOCALE = /^(?:[a-z]{2}(?:[-_][a-z]{2,4})?|fil|[a-z]{2,3}(?:[-_][a-z]{4})?[-_](?:[a-z]{2}|\d{3}))$/
const UUID = /[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}/gi
const TOKEN_LENGTH = 20
/** What must be left of a token without the digits at its ends. */
const CORE_LENGTH = 16
const UNBROKEN_TOKEN = /[a-z0-9]{20,}/g
const LONG_WORD = /[\w+-]{20,}/g
/** A proxy and an application may each decode a URL. */
const DECODING_PASSES = 3

/** Without escapes, or a choice between two forms of one character. */
function plainText(encoded: string): string {
  let bytes = encoded
  for (let pass = 0; pass < DECODING_PASSES; pass++)
    bytes = bytes.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
  return Buffer.from(bytes, 'latin1').toString().normalize('NFKC')
}

/** It has three groups of digits, or three capitals that start no word. */
function looksRandom(word: string): boolean {
  return word.split(/\d+/).length > 3 || word.split(/(?<=[a-zA-Z\d])[A-Z]/).length > 3
}

/** An id may be joined to a token, as in `1001-<token>`. Of these stretches, one then lies within the token. */
function stretchesOf(word: string): string[] {
  const starts = Array.from(word.matchAll(/^|(?<=[_+-])/g), ({ index }) => index)
  return starts.flatMap((start) => {
    const end = start + TOKEN_LENGTH
    return end > word.length ? [] : word.slice(start, end) + word.slice(end).split(/[_+-]/, 1)[0]!
  })
}

/** In lower case. A token is also found inside a longer word, as in `invoice-<token>`. */
function tokensIn(text: string): string[] {
  const lower = text.toLowerCase()
  const words = (text.match(LONG_WORD) ?? []).filter(looksRandom)
  // A UUID is found whole, and its stretches would only take up room.
  const stretches = words.flatMap((word) => word.split(UUID)).flatMap(stretchesOf)
  const random = [...words, ...stretches.filter(looksRandom)].map((token) => token.toLowerCase())
  const unbroken = lower.match(UNBROKEN_TOKEN) ?? []
  // A number may be joined to a token with nothing in between.
  const cores = [...words.filter((word) => word.search(UUID) === -1), ...unbroken]
    .map((token) => token.toLowerCase().replace(/^\d+|(?<!\d)\d+$/g, ''))
    .filter((core) => core.length >= CORE_LENGTH)
  return [...random, ...(lower.match(UUID) ?? []), ...unbroken, ...cores]
}

function plainPath(url: string): string {
  const path = plainText(pathOf(url).replace(/^\w+:\/\/[^/]*/, ''))
    .toLowerCase()
    .replace(/#.*/s, '')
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

/** The tokens of a URL that has several, and so joins their pages. */
export function joinedTokensOf(url: string): string[] | undefined {
  const tokens = [...new Set(tokensIn(plainText(url)))]
  return tokens.length > 1 ? tokens : undefined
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
  const groups = Map.groupBy(items, ({ names }) => leaderOf(names[0]!))
  return [...groups.keys()].toSorted().map((leader) => groups.get(leader)!)
}
