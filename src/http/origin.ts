// The site that a request is for. A proxy names it in a header, and a client can send such a header too.
import { type RequestFacts, text } from './facts.js'

const MAX_LENGTH = 512

export interface Origin {
  readonly name: string
  /** The name under which an earlier release stored what it learned from requests like this one. */
  readonly formerName?: string
}

/** What the last hop asked for, in lower case. */
function directHostOf({ headers, urlOrigin }: RequestFacts): string {
  return (text(headers[':authority'] ?? headers.host) || (urlOrigin?.replace(/^\w+:\/\//, '') ?? '')).toLowerCase()
}

/** What proxies say that they were asked for, the visitor's first. */
function forwardedHostsOf({ headers }: RequestFacts): string[] {
  const standard = Array.from(text(headers.forwarded).matchAll(/\bhost="?([^";,]*)/gi), (match) => match[1]!)
  const hosts = [...text(headers['x-forwarded-host']).split(','), ...standard]
  return [...new Set(hosts.map((host) => host.trim().toLowerCase()))].filter((host) => host !== '')
}

/** The host and port that the visitor asked for, in lower case. */
export function hostOf(request: RequestFacts): string {
  return forwardedHostsOf(request)[0] ?? directHostOf(request)
}

function directOriginOf(request: RequestFacts): string {
  const { message, urlOrigin } = request
  const isSecure = urlOrigin
    ? urlOrigin.startsWith('https:')
    : (message?.socket as { encrypted?: boolean } | undefined)?.encrypted === true
  return `${isSecure ? 'https' : 'http'}://${directHostOf(request).replace(isSecure ? /:443$/ : /:80$/, '')}`
}

/** Stores hold records under these names, so the form is fixed. */
function formerNameOf(request: RequestFacts): string {
  const { headers } = request
  const forwarded = [text(headers['x-forwarded-host']), ...(text(headers.forwarded).match(/\bhost=[^;,]*/gi) ?? [])]
  const others = forwarded
    .map((name) => name.toLowerCase())
    .filter((name) => ![directHostOf(request), ''].includes(name))
  return [directOriginOf(request), ...others].join(' for ').slice(0, MAX_LENGTH)
}

/** One name for each listed host. A request that names two of them is for neither: its application may go by either. */
function nameAmong(hosts: readonly string[], request: RequestFacts): string | undefined {
  const { headers, urlOrigin = '' } = request
  const others = [directHostOf(request), text(headers.host), urlOrigin.replace(/^\w+:\/\//, '')]
  const [visitors, ...rest] = [...forwardedHostsOf(request), ...others].map((host) =>
    host.toLowerCase().replace(/:\d+$/, ''),
  )
  if (!hosts.includes(visitors!) || rest.some((host) => host !== visitors && hosts.includes(host))) return undefined
  return `https://${visitors}`
}

/**
 * Where a proxy gives each backend a Host of its own, only the forwarded one counts, so the backends agree. That name
 * is never one that a Host alone gives, so a forged header reaches nothing that was learned from direct requests.
 */
function nameOf(request: RequestFacts): string {
  const forwarded = forwardedHostsOf(request)
  const isDirect = forwarded.every((host) => host === directHostOf(request))
  const hosts = new Set(forwarded.map((host) => host.replace(/:(?:80|443)$/, '')))
  return (isDirect ? directOriginOf(request) : `proxied ${[...hosts].join(', ')}`).slice(0, MAX_LENGTH)
}

/** With `hosts`, it is undefined for a request that is for none of them. */
export function originOf(request: RequestFacts, hosts: readonly string[] | undefined): Origin | undefined {
  const name = hosts ? nameAmong(hosts, request) : nameOf(request)
  return name === undefined ? undefined : { name, formerName: formerNameOf(request) }
}

/** A server on this machine's own address may get another port at each start. */
export function withoutLoopbackPort(origin: string): string {
  return origin.replace(/^(\w+:\/\/(?:127\.0\.0\.1|\[::1\])):\d+/, '$1')
}
