// Everything that the check can find, each with its fix.

const FAULTS = {
  'wrong-body':
    'Compress in one place only, and let a proxy pass Content-Encoding and the body on unchanged. If a filter of nginx\'s changes it, give "wirepress nginx" --exclude. Under "add_header_inherit off", include location.conf in place of server.conf.',
  'encoded-twice':
    'Turn the second compression off. In nginx, have no "gzip_types *" beside location.conf, and try --brotli-module.',
  'skips-filter':
    'Send this file with no variant, so that a filter such as sub_filter sees it. Give "wirepress nginx" --exclude.',
  'lost-header':
    'Send that header whatever the coding. If nginx chooses it by $uri or by type, give "wirepress nginx" --exclude.',
  'not-offered': 'Choose the coding from Accept-Encoding, and put that header in the key of any cache.',
  'missing-vary': 'Send that Vary header (in nginx, "gzip_vary on"), and let no proxy or CDN remove it.',
  'wrong-range': 'Do not compress or rewrite a 206 reply.',
  'browser-fails': "Send the request that the message describes, and look at the server's log.",
  'missing-file':
    "Deploy the file with the page, and serve its folder at that path. For Next's standalone output, copy .next/static into it.",
  'stray-delta': 'Put Available-Dictionary in the key of the cache or CDN, or have it strip that header.',
}

const ADVICE = {
  'no-vary':
    'No shared cache should keep it as it is. Send that Vary header (in nginx, "gzip_vary on") before one does.',
  'compressed-range': 'Do not compress a 206 reply. Browsers ask for ranges uncompressed, but other clients may not.',
  'no-compression': 'Turn compression on for its type, and let a proxy pass Accept-Encoding on.',
  'no-304': 'Make sure that If-None-Match reaches the server, and that whatever changes the ETag also accepts it back.',
  'hashed-no-lifetime':
    'If its name changes whenever its content does, send "Cache-Control: public, max-age=31536000, immutable".',
  'dictionary-no-lifetime': 'Give it a max-age or stale-while-revalidate, and no no-cache.',
  'dictionary-not-linked': 'Link it from the HTML, with a Link header or <link rel="compression-dictionary">.',
  'dictionary-unusable': 'Serve it with a 200 and a Use-As-Dictionary header whose match is a pattern on this origin.',
  'private-certificate': 'Use HTTPS with a certificate from a public CA.',
  'dictionary-stripped':
    'Have the proxy or CDN pass on Accept-Encoding, Available-Dictionary, Use-As-Dictionary and Link unchanged.',
  'not-checked': 'Run the check on that address alone, or later.',
}

export type FindingCode = keyof typeof FAULTS | keyof typeof ADVICE

export interface Finding {
  readonly code: FindingCode
  /** The path and query. */
  readonly url: string
  readonly message: string
  readonly fix: string
}

export const shown = ({ pathname, search }: URL): string => (pathname + search).slice(0, 200)

export class Findings {
  readonly faults: Finding[] = []
  readonly advice: Finding[] = []

  /** `problem` finishes a sentence whose subject is the URL. Each kind is told once for a URL. */
  add(code: FindingCode, about: URL, problem: string): void {
    const url = shown(about)
    const list = code in FAULTS ? this.faults : this.advice
    if (list.some((other) => other.code === code && other.url === url)) return
    list.push({ code, url, message: `${url} ${problem.slice(0, 400)}.`, fix: { ...FAULTS, ...ADVICE }[code] })
  }
}
