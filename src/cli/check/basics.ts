// What is asked of every page, script and style: codings, ranges and revalidation.
import { KB, MB } from '../../base/bytes.js'
import { brotliCodec } from '../../codecs/brotli.js'
import { encodeOnce } from '../../codecs/once.js'
import { hasCompressibleType } from '../../http/media-type.js'
import { shown } from './findings.js'
import { BROWSER, OTHER_BROWSERS } from './browser.js'
import { codingsOf } from './replies.js'
import type { Resource } from './resource.js'
import type { Received } from './site.js'

/** Brotli 11 takes a second or two for each megabyte. */
const MAX_ESTIMATED_BYTES = 3 * MB

export interface Sizes {
  readonly url: string
  /** Bytes by coding, for those that the server sent. */
  readonly sizes: Record<string, number>
  /** What a browser gets on a first visit. */
  readonly browser: { coding: string; bytes: number }
  readonly brotli11: number | undefined
}

const codingOf = (received: Received): string => codingsOf(received).join(', ').slice(0, 40) || 'identity'

/** RFC 9110, 14.1.2: a range counts the bytes as they are sent, in whichever coding the 206 names. */
async function checkRange(resource: Resource, accepted: string, whole: ReadonlyMap<string, Buffer>): Promise<void> {
  const { url, body, findings } = resource
  if (!body || body.length < 16) return
  const part = await resource.get({ 'accept-encoding': accepted, range: `bytes=3-${body.length - 5}` })
  if (part.status >= 500 && accepted === 'identity') await resource.blame(`answers ${part.status}`, 'asks for a range')
  if (part.status !== 206) return
  const [, first, last, total] = /^bytes (\d+)-(\d+)\/(\d+|\*)$/.exec(part.headers['content-range'] ?? '') ?? []
  const full = whole.get(codingOf(part))
  const isRight =
    Number(first) <= 3 &&
    (total === '*' || Number(total) === full?.length) &&
    full?.subarray(Number(first), Number(last) + 1).equals(part.bytes)
  if (!isRight) await resource.watchForChange()
  if (isRight || resource.changes) return
  // A browser asks for a range with "Accept-Encoding: identity".
  const code = accepted === 'identity' ? 'wrong-range' : 'compressed-range'
  findings.add(code, url, `answers a range request, as ${codingOf(part)}, with the wrong bytes`)
}

async function checkRevalidation(resource: Resource, { headers: { etag } }: Received): Promise<void> {
  if (etag === undefined || !resource.body) return
  const again = await resource.get({ 'accept-encoding': BROWSER, 'if-none-match': etag })
  if (again.status >= 400) await resource.blame(`answers ${again.status}`, 'revalidates its ETag')
  if (again.status !== 200) return
  if (again.headers.etag !== etag) await resource.watchForChange()
  if (!resource.changes)
    resource.findings.add('no-304', resource.url, 'has an ETag, and is sent again in full to a client that holds it')
}

export async function checkBasics(resource: Resource): Promise<Sizes> {
  const { url, plain, body, findings } = resource
  const whole = new Map<string, Buffer>([['identity', body ?? plain.bytes]])
  function keep(received: Received | undefined): void {
    if (received && codingsOf(received).length > 0) whole.set(codingOf(received), received.bytes)
  }
  for (const coding of [...OTHER_BROWSERS, 'gzip', 'br', 'zstd']) keep(await resource.ask(coding))
  const browser = (await resource.ask(BROWSER)) ?? plain
  keep(browser)
  // A cache that ignores Vary gives everyone what its first client got.
  const fresh = resource.freshUrl()
  if (await resource.ask(BROWSER, undefined, fresh)) await resource.ask('identity', undefined, fresh)
  for (const accepted of ['identity', BROWSER]) await checkRange(resource, accepted, whole)
  await checkRevalidation(resource, browser)
  const best = body && body.length <= MAX_ESTIMATED_BYTES ? await encodeOnce(brotliCodec(), 'max', body) : undefined
  const { length } = browser.bytes
  if (
    codingOf(browser) === 'identity' &&
    length >= KB &&
    hasCompressibleType(plain.headers['content-type']) &&
    (best?.length ?? 0) < length * 0.9
  )
    findings.add('no-compression', url, 'is sent to browsers uncompressed')
  return {
    url: shown(url),
    sizes: Object.fromEntries(Array.from(whole, ([coding, bytes]) => [coding, bytes.length])),
    browser: { coding: codingOf(browser), bytes: length },
    brotli11: best?.length,
  }
}
