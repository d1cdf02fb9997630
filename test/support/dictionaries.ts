import { createHash } from 'node:crypto'
import { PAYLOADS } from './data'

export const DICTIONARY = Buffer.from(PAYLOADS.slice(1, 5).join(''))
export const FILE_RULE = { match: '/api/*', path: '/dictionaries/api', bytes: DICTIONARY }
export const VERSION_RULE = { match: '/app.*.js' }
export const FRESH = { 'content-type': 'text/javascript', 'cache-control': 'max-age=600' }
export const ALL_CODINGS = 'gzip, deflate, br, zstd, dcb, dcz'

export const holding = (bytes) => ({
  'available-dictionary': `:${createHash('sha256').update(bytes).digest('base64')}:`,
})
