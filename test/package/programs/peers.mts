// Types that programs import from the packages that wirepress replaces.
import type { ServeStaticOptions } from 'serve-static'
import compression, { type CompressionFilter, serveStatic } from 'wirepress/express'
import fastifyCompress, { type RouteOptions } from 'wirepress/fastify'
import koaCompress, { type CompressMiddleware, type ThresholdFunction, type ZlibOptionsFunction } from 'wirepress/koa'

const filter: CompressionFilter = (req, res) => req.path !== '/x' && !res.locals.raw
const options: compression.CompressionOptions = { filter }
compression({ ...options, filter: (req, res) => req.path !== '/y' && compression.filter(req, res) })

const files: serveStatic.ExpressStaticGzipOptions = { serveStatic: {} as ServeStaticOptions }
serveStatic('dist', files)

const threshold: ThresholdFunction = (_type, size) => size
const gzip: ZlibOptionsFunction = () => ({ level: 1 })
export const middleware: CompressMiddleware = koaCompress({ threshold, gzip } satisfies koaCompress.CompressOptions)

export const plugin: [typeof fastifyCompress, fastifyCompress.FastifyCompressOptions] = [fastifyCompress, {}]
export const route: RouteOptions = { method: 'GET', url: '/', compress: false, handler() {} }
