import type { OutgoingHttpHeader } from 'node:http'
import compressible from 'compressible'
import { memoize } from '../base/memoize.js'
import { text } from './facts.js'

/** Text formats that are common on the wire and missing from the media type registry. */
const JSON_LINES = /^application\/(?:x-)?(?:ndjson|jsonl|jsonlines|json-seq|stream\+json)$/

const essence = memoize((contentType) => contentType.split(';', 1)[0]!.trim().toLowerCase())

/** `Text/HTML; charset=utf-8` gives `text/html`, and no header gives the empty string. */
export function mediaTypeOf(contentType: OutgoingHttpHeader | undefined): string {
  return essence(text(contentType))
}

export const isCompressibleType: (mediaType: string) => boolean = memoize(
  (mediaType) => compressible(mediaType) === true || JSON_LINES.test(mediaType),
)

/** The default `filter`, on the value of a Content-Type header. */
export function hasCompressibleType(contentType: OutgoingHttpHeader | undefined): boolean {
  return isCompressibleType(mediaTypeOf(contentType))
}
