// RFC 8288, 3: a target in angle brackets, then its parameters, in which quoted text may hold anything.
const LINK = /<([^<>]*)>((?:[^<",]|"(?:[^"\\]|\\.)*"?)*)/g
const PARAMETER = /;\s*([\w*-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"?|([^;\s]*))/g

/** The dictionaries that a Link header names on the origin of `base`. */
export function dictionaryLinks(header: string, base: URL): URL[] {
  if (!/compression-dictionary/i.test(header)) return []
  return [...header.matchAll(LINK)].flatMap(([, target = '', parameters = '']) => {
    const [, , quoted, bare] =
      [...parameters.matchAll(PARAMETER)].find(([, name]) => name?.toLowerCase() === 'rel') ?? []
    const isDictionary = (quoted ?? bare ?? '').toLowerCase().split(/\s+/).includes('compression-dictionary')
    const url = isDictionary ? URL.parse(target, base.href) : undefined
    return url?.origin === base.origin ? [url] : []
  })
}
