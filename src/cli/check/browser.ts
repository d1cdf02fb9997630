// What browsers really send. Servers and CDNs go by more than Accept-Encoding.

/** Chrome, Firefox and the newest Safari. They add dcb and dcz only when they offer a dictionary. */
export const BROWSER = 'gzip, deflate, br, zstd'
export const BROWSER_WITH_DICTIONARY = `${BROWSER}, dcb, dcz`
/** Earlier Safari, and any browser over plain HTTP. */
export const OTHER_BROWSERS = ['gzip, deflate, br', 'gzip, deflate']

export type Destination = 'document' | 'script' | 'style' | 'empty'

const ACCEPT: Record<Destination, string> = {
  document: 'text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,*/*;q=0.8',
  script: '*/*',
  style: 'text/css,*/*;q=0.1',
  empty: '*/*',
}

/** Chrome's headers, apart from Accept-Encoding. The user agent also names the check, for whoever reads the log. */
export function browserHeaders(destination: Destination): Record<string, string> {
  const isPage = destination === 'document'
  return {
    'user-agent':
      'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/156.0.0.0 Safari/537.36 wirepress-check',
    accept: ACCEPT[destination],
    'accept-language': 'en-US,en;q=0.9',
    'sec-fetch-dest': destination,
    'sec-fetch-mode': isPage ? 'navigate' : destination === 'empty' ? 'cors' : 'no-cors',
    'sec-fetch-site': isPage ? 'none' : 'same-origin',
    ...(isPage && { 'sec-fetch-user': '?1', 'upgrade-insecure-requests': '1' }),
  }
}
