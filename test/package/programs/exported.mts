// A module that exports what wirepress gives it. With `declaration`, the compiler must be able to name each type.
import root, { capabilities, fileStore } from 'wirepress'
import compress, { type CompressOptions, decompress, serveStatic } from 'wirepress/express'
import forFastify from 'wirepress/fastify'
import forFetch, { serveStatic as fetchFiles } from 'wirepress/fetch'
import forHono from 'wirepress/hono'
import forKoa, { serveStatic as koaFiles } from 'wirepress/koa'
import encoding from 'wirepress/undici'

export const forExpress = [root(), compress(), decompress(), serveStatic('dist')] as const
export const others = [forKoa(), koaFiles('dist'), forFetch(), fetchFiles('dist'), forHono(), encoding()] as const
export const plugin = forFastify
export const facts = [compress().stats(), capabilities().br, fileStore('store')] as const
export const withDefaults = (options: CompressOptions) => ({ threshold: 512, ...options })
