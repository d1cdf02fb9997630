import serverlessExpress from '@codegenie/serverless-express'
import express from 'express'
// Koa 4 fails behind both bridges, with or without wirepress: their stand-in for a socket has no off().
import Koa from 'koa2'
import serverlessHttp from 'serverless-http'
import { describe, expect, it } from 'vitest'
import compress, { serveStatic } from '../../adapters/express'
import forKoa from '../../adapters/koa'
import { precompress } from '../../src'
import { BROWSER } from '../support/client'
import { large, TEXT } from '../support/data'
import { decode } from '../support/decode'
import { folderWith } from '../support/system'

const LONG = large(500_000).toString()

describe.each([
  ['serverless-http', (app) => serverlessHttp(app)],
  ['serverless-express', (app) => serverlessExpress({ app })],
])('%s', (_name, bridge) => {
  async function invoke(app, accepted = BROWSER, rawPath = '/') {
    const requestContext = { http: { method: 'GET', path: rawPath, sourceIp: '127.0.0.1' } }
    const headers = { host: 'h', 'accept-encoding': accepted }
    const reply = await bridge(app)(
      { version: '2.0', routeKey: '$default', rawPath, rawQueryString: '', headers, requestContext },
      {},
    )
    const coding = reply.headers['content-encoding']
    return {
      coding,
      text: () => decode(coding, Buffer.from(reply.body, reply.isBase64Encoded ? 'base64' : 'utf8')).toString(),
    }
  }

  it.each([
    ['a short body', TEXT, (res) => res.send(TEXT)],
    ['a long body', LONG, (res) => res.send(LONG)],
    ['a stream', LONG + TEXT, (res) => [res.type('text').write(LONG), res.end(TEXT)]],
  ])('delivers %s from Express', async (_what, expected, send) => {
    const { coding, text } = await invoke(express().use(compress(), (_req, res) => send(res)))
    expect([coding, text() === expected]).toEqual(['br', true])
  })

  it('delivers a body from Koa', async () => {
    const { coding, text } = await invoke(new Koa().use(forKoa()).use((ctx) => (ctx.body = LONG)))
    expect([coding, text() === LONG]).toEqual(['br', true])
  })

  it('sends no .zst file, and obeys an explicit list', async () => {
    const root = folderWith({ 'a.txt': TEXT })
    await precompress(root)
    expect((await invoke(express().use(serveStatic(root)), 'zstd, gzip;q=0.5', '/a.txt')).coding).toBe('gzip')
    const app = express().use(compress({ encodings: ['zstd'] }), (_req, res) => res.send(TEXT))
    expect((await invoke(app)).coding).toBe('zstd')
  })
})
