import http from 'node:http'
import zlib from 'node:zlib'
import { expect, it } from 'vitest'
import { decompress } from '../../adapters/express'
import { listen } from '../support/client'

/** One frame that holds "a". */
const FRAME = Buffer.from('28b52ffd200109000061', 'hex')
const times = (count, bytes) => Buffer.concat(Array(count).fill(bytes))

async function post(coding, body) {
  const decode = decompress()
  const { send } = await listen(
    http.createServer((req, res) =>
      decode(req, res, () =>
        req.toArray().then(
          (pieces) => res.end(`${Buffer.concat(pieces).length} ${Object.keys(req.headersDistinct).sort()}`),
          (error) => res.end(error.code),
        ),
      ),
    ),
  )
  return (await send('/', { 'content-encoding': coding }, { method: 'POST', body })).text()
}

it('decodes thousands of frames, and leaves headersDistinct right', async () => {
  expect(await post('zstd', times(4000, FRAME))).toBe('4000 connection,host,transfer-encoding')
})

it.each([
  ['zstd', times(65_536, FRAME)],
  ['gzip', times(100_000, zlib.gzipSync(''))],
  ['br', Buffer.concat([Buffer.of(0x0c), Buffer.alloc(4e6, 6), Buffer.of(3)])],
])('refuses a short upload that unfolds into megabytes of empty %s', async (inner, bytes) => {
  expect(await post(`${inner}, gzip`, zlib.gzipSync(bytes))).toMatch(/TOO_LARGE|CORRUPT/)
})
