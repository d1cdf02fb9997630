// The built package loads few files, and works inside a bundle of either format.
import { join } from 'node:path'
import { build } from 'esbuild'
import { contentType, types } from 'mime-types'
import { expect, it } from 'vitest'
import { contentTypeForExtension } from '../../src/static/extensions'
import { projectWith } from '../support/project'
import { node } from '../support/system'

it.each(['wirepress', 'wirepress/express'])('%s loads at most 60 files through its first response', async (entry) => {
  const program = `
    const encode = require('${entry}')()
    const server = require('node:http').createServer((req, res) =>
      encode(req, res, () => res.setHeader('content-type', 'text/plain').end('text '.repeat(999))))
    server.listen(0, '127.0.0.1', async () => {
      const { headers } = await fetch('http://127.0.0.1:' + server.address().port, { headers: { 'accept-encoding': 'br' } })
      console.log(JSON.stringify([headers.get('content-encoding'), Object.keys(require.cache).length]))
      process.exit()
    })`
  const [coding, files] = JSON.parse((await node(['-e', program], { cwd: projectWith({}) }).exited).stdout)
  expect(coding).toBe('br')
  expect(files).toBeLessThanOrEqual(60)
})

it.each(['esm', 'cjs'])('compresses, serves files and keeps dictionaries in an %s bundle', async (format) => {
  const cwd = projectWith({
    'app.js': `
      import { precompress } from 'wirepress'
      import { compress, serveStatic } from 'wirepress/fetch'
      const request = new Request('http://127.0.0.1/', { headers: { 'accept-encoding': 'gzip' } })
      const encode = compress({ dictionaries: [{ match: '/*', path: '/d', file: 'api.dict' }] })
      precompress('dist', { include: '*.html' }).then(async () => {
        const replies = [await encode(request, new Response('text '.repeat(999))), await serveStatic('dist')(request)]
        console.log(replies.map(({ headers }) => headers.get('content-encoding')).join())
      })`,
  })
  const outfile = join(cwd, format === 'esm' ? 'out.mjs' : 'out.cjs')
  await build({
    entryPoints: [join(cwd, 'app.js')],
    bundle: true,
    platform: 'node',
    format,
    outfile,
    logLevel: 'error',
  })
  expect(await node([outfile], { cwd }).exited).toMatchObject({ code: 0, stdout: 'gzip,gzip\n' })
})

it('gives every extension the type that mime-types gives it', () => {
  const extensions = Object.keys(types).map((name) => `.${name}`)
  expect(extensions.map(contentTypeForExtension)).toEqual(extensions.map((extension) => contentType(extension)))
})
