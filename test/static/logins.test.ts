// What `precompress` adds to a folder must not get past a login in front of `serveStatic`.
import http from 'node:http'
import express from 'express'
import { describe, expect, it } from 'vitest'
import { serveStatic } from '../../adapters/express'
import { precompress } from '../../src'
import { listen } from '../support/client'
import { TEXT } from '../support/data'
import { staticAdapters } from '../support/static'
import { folderWith } from '../support/system'

const NAME = 'admin-3f2a9c1be07d.js'

async function built() {
  const root = folderWith({ [NAME]: TEXT })
  await precompress(root, { hashed: NAME })
  return root
}

describe.each(staticAdapters)('$name', ({ serve }) => {
  it.each([{ cookie: 'a=b' }, { authorization: 'Bearer a' }])(
    'keeps its own lifetime from shared caches: %j',
    async (login) => {
      const root = await built()
      const headersFor = async (options, headers) =>
        (await (await serve(root, options)).send(`/${NAME}`, headers)).headers
      expect(await headersFor({}, login)).toMatchObject({
        'cache-control': 'private, max-age=2592000',
        'use-as-dictionary': expect.stringContaining('admin-*.js'),
      })
      expect((await headersFor({}, {}))['cache-control']).toBe('public, max-age=2592000')
      expect((await headersFor({ maxAge: '1h' }, login))['cache-control']).toBe('public, max-age=3600')
    },
  )

  it.each(['.gz', '.br', '.g%7A', '.gz/.'])(
    "does not serve a variant by the original's name and %s",
    async (suffix) => {
      expect((await (await serve(await built())).send(`/${NAME}${suffix}`)).status).toBe(404)
    },
  )
})

it('the application can still lead to a variant by a rewrite', async () => {
  function toGzip(req, res, next) {
    req.url += '.gz'
    res.set('Content-Encoding', 'gzip')
    next()
  }
  const { get } = await listen(http.createServer(express().use(toGzip, serveStatic(await built()))))
  expect((await get('gzip', {}, `/${NAME}`)).text()).toBe(TEXT)
})
