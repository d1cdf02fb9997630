import http from 'node:http'
import { setImmediate as nextTurn } from 'node:timers/promises'
import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { nodeAdapters } from '../support/adapters'
import { listen } from '../support/client'
import { noise } from '../support/data'
import { CODINGS } from '../support/decode'

const size = fc.oneof(fc.nat(30), fc.nat(3000), fc.nat(400_000))
const corking = fc.constantFrom('cork', 'uncork', 'cork the socket', 'tick')

/** Gives the bytes that it wrote. */
async function perform(res, before, last, after) {
  const written = []
  const bytesOf = (length) => written[written.push(noise(length, written.length)) - 1]
  res.setHeader('content-type', 'text/plain')
  for (const step of [...before, 'end', ...after]) {
    if (typeof step === 'number') res.write(bytesOf(step))
    else if (step === 'end') res.end(bytesOf(last))
    else if (step === 'tick') await nextTurn()
    else if (step !== 'cork the socket') res[step]()
    else if (!res.writableEnded && !res.stream) res.socket.cork()
  }
  return Buffer.concat(written)
}

it.each(nodeAdapters)('$name sends the same bytes whatever is corked and uncorked when', async ({ serveRaw, name }) => {
  let handler
  const bare = await listen(http.createServer((_req, res) => handler(res)))
  const ours = await serveRaw({ threshold: 10, onlyIfSmaller: false }, (_req, res) => handler(res))
  const steps = [fc.array(fc.oneof(size, corking), { maxLength: 8 }), size, fc.array(corking, { maxLength: 3 })]
  const property = fc.asyncProperty(fc.constantFrom(...CODINGS), ...steps, async (coding, before, last, after) => {
    let written
    handler = (res) => (written = perform(res, before, last, after))
    const sent = (await ours.get(coding)).bytes()
    expect(sent.equals(await written)).toBe(true)
    // Some releases of Node garble a body that is corked when it ends, so the server with no middleware is not corked.
    handler = (res) => perform(res, before.filter(Number.isInteger), last, [])
    expect(sent.equals((await bare.get(coding)).bytes())).toBe(true)
  })
  await fc.assert(property, { seed: name.length, numRuns: 40, endOnFailure: true })
})
