import { createCipheriv, createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'

const require = createRequire(import.meta.url)

export const ROOT = join(import.meta.dirname, '..', '..')

const bundle = (name) =>
  readFileSync(join(dirname(require.resolve(`${name}/package.json`)), 'umd/react-dom.production.min.js'))
export const BUNDLE_V1 = bundle('react-dom-18.2')
export const BUNDLE_V2 = bundle('react-dom-18.3')

export const PAYLOADS = require('@octokit/webhooks-examples').flatMap((hook) =>
  hook.examples.map((one) => JSON.stringify(one)),
)
export const JSON_BODY = PAYLOADS[0]
export const TEXT = 'Grüße, 世界 — the quick brown fox jumps over the lazy dog 🦊\n'.repeat(80)

/** Bytes that do not compress, the same for the same seed. */
export function noise(length, seed = 'seed') {
  const key = createHash('sha256').update(String(seed)).digest()
  return createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(length))
}

/** Real text, repeated to any length. */
export const large = (length) => Buffer.alloc(length, BUNDLE_V2)
