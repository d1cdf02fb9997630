import type { OutgoingHttpHeader } from 'node:http'
import vary from 'vary'
import type { Settings } from '../options/settings.js'
import { type Plan, reasonAgainstType } from './decide.js'
import { encodedTag } from './etag.js'
import { type HeaderWriter, type ResponseFacts, text } from './facts.js'

/** Vary with `fields` added, once each, and what is there kept. */
export function varyWith(current: OutgoingHttpHeader | undefined, fields: string): string {
  const before = text(current)
  return before === '' ? fields : vary.append(before, fields)
}

export function couldBeEncoded(response: ResponseFacts, settings: Settings): boolean {
  // Frameworks strip the type from a 304, and a needless Vary does less harm than a missing one.
  if (response.status === 304 && response.headers['content-type'] === undefined) return true
  return reasonAgainstType(response, settings) === undefined
}

/** `length` is that of the encoded body, if it is to be declared. */
export function describeEncoded(
  out: HeaderWriter,
  { headers }: ResponseFacts,
  plan: Plan,
  settings: Settings,
  length: number | undefined,
): void {
  out.setHeader('Content-Encoding', plan.codec.name)
  if (length === undefined) out.removeHeader('Content-Length')
  else out.setHeader('Content-Length', length)
  if (headers['accept-ranges'] !== undefined) out.removeHeader('Accept-Ranges')
  if (headers['etag'] === undefined) return
  const tag = encodedTag(text(headers['etag']), plan.suffix, settings.etag)
  if (tag === undefined) out.removeHeader('ETag')
  else out.setHeader('ETag', tag)
}
