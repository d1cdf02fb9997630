// The load generator: a fixed number of requests over kept connections, on undici. Replies are decoded and compared
// after the run, so that the client's work does not slow the server's.
import { setTimeout as sleep } from 'node:timers/promises'
import zlib from 'node:zlib'
import { Client } from 'undici'
import binding from 'zstd-napi/binding.js'

/** @typedef {{ path: string, coding: string, bytes: Buffer, ms: number }} Received */

/** @param {Client} client @param {string} path @param {Record<string, string>} headers @returns {Promise<Received>} */
function fetchRaw(client, path, headers) {
  return new Promise((resolve, reject) => {
    const start = performance.now()
    /** @type {Buffer[]} */
    const chunks = []
    let coding = 'identity'
    client.dispatch(
      { method: 'GET', path, headers },
      {
        onRequestStart() {},
        onResponseStart(_controller, status, received) {
          if (status !== 200) reject(new Error(`${path} answered ${status}`))
          coding = String(received['content-encoding'] ?? coding)
        },
        onResponseData: (_controller, chunk) => {
          chunks.push(chunk)
        },
        onResponseEnd: () => resolve({ path, coding, bytes: Buffer.concat(chunks), ms: performance.now() - start }),
        onResponseError: (_controller, error) => reject(error),
      },
    )
  })
}

/** @param {string} origin @param {number} connections */
export function connect(origin, connections) {
  const clients = Array.from(
    { length: connections },
    () => new Client(origin, { keepAliveTimeout: 600_000, headersTimeout: 60_000, bodyTimeout: 60_000 }),
  )
  return {
    /** @param {string[]} paths @param {Record<string, string>} headers */
    async run(paths, headers, spins = true) {
      const queue = paths.values()
      /** @type {Received[]} */
      const received = []
      // On loopback, a client that sleeps is woken by the server's write, at the server's expense. That would charge
      // a server more the slower it is, so the client keeps its event loop turning.
      let spinning = setImmediate(function spin() {
        if (spins) spinning = setImmediate(spin)
      })
      await Promise.all(
        clients.map(async (client) => {
          for (const path of queue) received.push(await fetchRaw(client, path, headers))
        }),
      ).finally(() => clearImmediate(spinning))
      return received
    },
    /**
     * Offers `rate` requests a second, whether or not the replies keep up. A wait for a free connection counts as latency.
     * @param {string[]} paths @param {Record<string, string>} headers @param {number} rate
     */
    async offer(paths, headers, rate) {
      const start = performance.now()
      /** @type {Promise<Received>[]} */
      const replies = []
      for (const [at, path] of paths.entries()) {
        const wait = start + (at * 1000) / rate - performance.now()
        if (wait > 0) await sleep(wait)
        replies.push(fetchRaw(/** @type {Client} */ (clients[at % connections]), path, headers))
      }
      return Promise.all(replies)
    },
    close: () => Promise.all(clients.map((client) => client.destroy())),
  }
}

const zstd = new binding.DCtx()

/** @param {string} coding @param {Buffer} bytes @param {number} room @param {Buffer} [dictionary] */
export function decode(coding, bytes, room, dictionary = Buffer.alloc(0)) {
  if (coding === 'identity') return bytes
  if (coding === 'br') return zlib.brotliDecompressSync(bytes)
  if (coding === 'gzip' || coding === 'deflate') return zlib.unzipSync(bytes)
  const out = Buffer.allocUnsafe(room)
  return out.subarray(0, zstd.decompressUsingDict(out, bytes, dictionary))
}
