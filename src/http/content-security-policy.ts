// Whether a page may fetch a linked dictionary. Browsers apply `connect-src` to that fetch (CSP Level 3, 6.7.2).
import type { OutgoingHttpHeader } from 'node:http'
import { text } from './facts.js'

const HOST_SOURCE = /^(?:[a-z]+:\/\/)?([^/:]+|\[[^\]]+\])(?::(\d+|\*))?(\/.*)?$/i

function sourceAllows(source: string, host: string, path: string): boolean {
  if (["'self'", '*', 'http:', 'https:'].includes(source.toLowerCase())) return true
  const [, sourceName = '', sourcePort, sourcePath = '/'] = HOST_SOURCE.exec(source) ?? []
  const [, name = '', port] = HOST_SOURCE.exec(host) ?? []
  const wanted = sourceName.toLowerCase()
  const nameMatches = wanted.startsWith('*') ? name.endsWith(wanted.slice(1)) : name === wanted
  const portMatches = sourcePort === '*' || sourcePort === port || (!port && ['80', '443'].includes(sourcePort!))
  return nameMatches && portMatches && (sourcePath.endsWith('/') ? path.startsWith(sourcePath) : path === sourcePath)
}

function policyAllows(policy: string, host: string, path: string): boolean {
  const directives = policy.split(';').map((directive) => directive.trim().split(/\s+/))
  const valuesOf = (name: string): string[] | undefined =>
    directives.find(([given]) => given?.toLowerCase() === name)?.slice(1)
  if (valuesOf('sandbox')?.includes('allow-same-origin') === false) return false
  const sources = valuesOf('connect-src') ?? valuesOf('default-src')
  return sources?.some((source) => sourceAllows(source, host, path)) ?? true
}

/** A header may hold several policies, and each of them must allow the fetch. */
export function cspAllowsFetch(header: OutgoingHttpHeader | undefined, host: string, path: string): boolean {
  if (header === undefined) return true
  return text(header)
    .split(',')
    .every((policy) => policyAllows(policy, host, path))
}
