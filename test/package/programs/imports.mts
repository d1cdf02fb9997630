import express, { type Request, type Response } from 'express'
import Fastify from 'fastify'
import Koa from 'koa'
import { type Codec, fileStore } from 'wirepress'
import compression, { decompress, serveStatic } from 'wirepress/express'
import fastifyCompress, { type FastifyCompressOptions } from 'wirepress/fastify'
import koaCompress from 'wirepress/koa'
import Keyv from 'keyv'

const codec: Codec = { name: 'same', createEncoder: () => ({ write: (input) => input }) }
const filter = (req: Request, res: Response) => !req.query.plain && compression.filter(req, res)

express()
  .use(compression({ level: 6, filter, codecs: [codec], dictionaryStore: new Keyv() }), decompress({ limit: '1mb' }))
  .use(serveStatic('dist', { enableBrotli: true, serveStatic: { maxAge: '1y' } }))
  .get('/', (_req, res) => res.flush())
// @ts-expect-error There is no such level.
compression({ level: 'turbo' })

const options: FastifyCompressOptions = { global: false, customTypes: /x/, dictionaryStore: fileStore('a') }
const app = Fastify()
await app.register(fastifyCompress, options)
app.get('/', { compress: { threshold: 1 }, decompress: false }, (_request, reply) =>
  reply.compress(app.compression.stats()),
)

new Koa().use(koaCompress({ br: false, threshold: (_type, size) => size, filter: (type) => type !== '' }))
