import { weakened } from '../http/entity-tags.js'
import { type ResponseFacts, text } from '../http/facts.js'
import type { Settings } from '../options/settings.js'
import { type Plan, reasonAgainstType } from './decide.js'
import { encodedTag } from './etag.js'
import type { OutgoingResponse } from './outgoing.js'

export function couldBeEncoded(response: ResponseFacts, settings: Settings): boolean {
  // Frameworks strip the type from a 304, and a needless Vary does less harm than a missing one.
  if (response.status === 304 && response.headers['content-type'] === undefined) return true
  return reasonAgainstType(response, settings) === undefined
}

/** `encoded` is the body, if it is whole. */
export function describeEncoded(
  out: OutgoingResponse,
  plan: Plan,
  settings: Settings,
  encoded: Buffer | undefined,
): void {
  const { headers } = out.facts
  out.setHeader('Content-Encoding', plan.codec.name)
  if (encoded && settings.contentLength && !out.mustChunk()) out.setHeader('Content-Length', encoded.length)
  else out.removeHeader('Content-Length')
  if (headers['accept-ranges'] !== undefined) out.removeHeader('Accept-Ranges')
  if (headers['etag'] === undefined) return
  const tag = encodedTag(text(headers['etag']), plan.suffix, settings.etag)
  // A secret promises the same bytes under one strong tag, and a stream's bytes depend on when it was flushed.
  const isUnsteady = !encoded && settings.hasSecret && settings.etag === 'suffix'
  if (tag === undefined) out.removeHeader('ETag')
  else out.setHeader('ETag', isUnsteady ? weakened(tag) : tag)
}
