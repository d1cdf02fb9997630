// A request that waits for a store, and whose client leaves meanwhile, reaches its handler as it would have without one.
import { once } from 'node:events'
import http from 'node:http'
import http2 from 'node:http2'
import net from 'node:net'
import Fastify from 'fastify'
import Koa from 'koa'
import { describe, expect, it, vi } from 'vitest'
import compress from '../../adapters/express'
import forFastify from '../../adapters/fastify'
import forKoa from '../../adapters/koa'
import { attach } from '../../adapters/node'
import { listen } from '../support/client'
import { TEXT } from '../support/data'
import { holding } from '../support/dictionaries'

const PATH = '/app-3f2a9c1b.js'
const HEADERS = { 'accept-encoding': 'gzip, dcz', ...holding(TEXT) }

/** Each gives a server of `protocol` whose requests reach `handler`. */
const STACKS = {
  middleware(protocol, options, handler) {
    const encode = compress(options)
    return protocol.createServer((req, res) => encode(req, res, () => handler(res)))
  },
  attach(protocol, options, handler) {
    const server = protocol.createServer((_req, res) => handler(res))
    attach(server, options)
    return server
  },
  Koa(protocol, options, handler) {
    const app = new Koa().use(forKoa(options)).use((ctx) => {
      ctx.respond = false
      handler(ctx.res)
    })
    return protocol.createServer(Object.assign(app, { silent: true }).callback())
  },
  async Fastify(protocol, options, handler) {
    const app = Fastify({ http2: protocol === http2 })
    await app.register(forFastify, options)
    await app.get('/*', (_request, reply) => void handler(reply.hijack().raw)).ready()
    return app.server
  },
}

describe.each(Object.entries(STACKS))('%s', (_name, create) => {
  it.each(['end', 'resetAndDestroy', 'cancel'])(
    'the handler can answer, and hears of a client that leaves by %s',
    async (how) => {
      const heard = []
      function handler(res) {
        res.on('close', () => heard.push('close'))
        res.setHeader('content-type', 'text/javascript')
        res.write(TEXT)
        heard.push('written')
      }
      let leave
      const get = () => new Promise(() => leave())
      const options = { deltas: true, dictionaryStore: { get, set() {} } }
      const { port, origin } = await listen(await create(how === 'cancel' ? http2 : http, options, handler))
      if (how === 'cancel') {
        const session = http2.connect(origin).on('error', () => {})
        await once(session, 'connect')
        const stream = session.request({ ':path': PATH, ...HEADERS }).on('error', () => {})
        leave = () => stream.close(http2.constants.NGHTTP2_CANCEL)
      } else {
        const socket = net.connect(port, '127.0.0.1').on('error', () => {})
        const lines = Object.entries(HEADERS).map(([name, value]) => `${name}: ${value}\r\n`)
        socket.write(`GET ${PATH} HTTP/1.1\r\nHost: a\r\n${lines.join('')}\r\n`)
        leave = () => socket[how]()
      }
      await vi.waitFor(() => expect(heard).toEqual(['written', 'close']), 5000)
    },
  )
})
