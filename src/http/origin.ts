import { type RequestFacts, text } from './facts.js'

const MAX_LENGTH = 512

/** The host and port that the client asked for, in lower case. Behind a proxy, it is the one that the proxy passes on. */
export function hostOf({ headers, urlOrigin }: RequestFacts): string {
  const forwarded = text(headers['x-forwarded-host']) || /\bhost="?([^";,]*)/i.exec(text(headers.forwarded))?.[1]
  const direct = text(headers[':authority'] ?? headers.host) || urlOrigin?.replace(/^\w+:\/\//, '')
  return (forwarded || direct || '').split(',', 1)[0]!.trim().toLowerCase()
}

/**
 * Names the site that a request is for. An application may go by Host or by a proxy's header, and a client can forge
 * either. So both are in the name, and two requests have the same name only if they agree on both.
 */
export function originOf(request: RequestFacts): string {
  const { headers, message, urlOrigin } = request
  const isSecure = urlOrigin
    ? urlOrigin.startsWith('https:')
    : (message?.socket as { encrypted?: boolean } | undefined)?.encrypted === true
  const direct = (text(headers[':authority'] ?? headers.host) || urlOrigin?.replace(/^\w+:\/\//, '')) ?? ''
  const forwarded = [text(headers['x-forwarded-host']), ...(text(headers.forwarded).match(/\bhost=[^;,]*/gi) ?? [])]
  const origin = `${isSecure ? 'https' : 'http'}://${direct.replace(isSecure ? /:443$/ : /:80$/, '')}`
  return [origin, ...forwarded.filter((name) => name !== '' && name !== direct)]
    .join(' for ')
    .toLowerCase()
    .slice(0, MAX_LENGTH)
}
