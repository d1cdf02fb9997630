// When nginx gives a 304, and when it must not.
import { cpSync, readdirSync, rmSync, utimesSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { noise, TEXT } from '../support/data'
import { NGINX, nginxFor } from '../support/nginx'
import { built, LOGGED_IN, login, serve } from './serving'

function setTimes(root, date) {
  for (const name of readdirSync(root)) utimesSync(join(root, name), date, date)
}

describe.runIf(NGINX)('in nginx', () => {
  it('a second location asks for its login before it gives a 304', async () => {
    const root = await built({ 'a.js': TEXT })
    setTimes(root, new Date(1000))
    const lines = (_folder, here) =>
      `root ${root}; location / { ${here} deny all; error_page 403 = @login; } location @login { ${here} ${login()} }`
    const { get } = await serve(root, [], lines)
    const held = { 'if-none-match': (await get('br', LOGGED_IN, '/a.js')).headers.etag }
    expect((await get('br', held, '/a.js')).status).toBe(401)
  })

  it('a rewritten path is not rewritten again for a 304', async () => {
    const root = await built({ 'a.js': TEXT })
    setTimes(root, new Date(1000))
    const { get } = await serve(root, [], (folder) => `rewrite ^(.*)$ $1.js; ${folder}`)
    const held = { 'if-none-match': (await get('br', {}, '/a')).headers.etag }
    expect((await get('br', held, '/a')).text()).toBe(TEXT)
  })

  describe.each([
    ['before the command, to 1980', new Date(315_532_801_000), true],
    ['after the command, to 1980', new Date(315_532_801_000), false],
    ['to zero', new Date(0), true],
    ['before the command, to a recent day', new Date('2024-05-05'), true],
  ])('with file times that are fixed %s', (_name, date, isBefore) => {
    async function release(number) {
      const root = await built({ 'app.js': `${TEXT}${number}`, 'index.html': `${TEXT}${number}`, 'a.png': `${number}` })
      if (isBefore) setTimes(root, date)
      const server = await serve(root, ['--prefix', '/shop'], (folder) => `${login()} ${folder}`)
      setTimes(root, date)
      return server
    }

    it('only an unchanged file gets a 304, and only after the login', async () => {
      const [first, second] = [await release(1), await release(2)]
      for (const [coding, path] of [
        ['br', '/shop/app.js'],
        ['identity', '/shop/app.js'],
        ['br', '/shop/a.png'],
        ['gzip', '/shop/'],
      ]) {
        const { etag, 'last-modified': modified } = (await first.get(coding, LOGGED_IN, path)).headers
        const held = { 'if-none-match': etag, 'if-modified-since': modified }
        const replies = await Promise.all([
          first.get(coding, { ...held, ...LOGGED_IN }, path),
          first.get(coding, held, path),
          second.get(coding, { ...held, ...LOGGED_IN }, path),
          second.get(coding, { 'if-modified-since': modified, ...LOGGED_IN }, path),
        ])
        expect([replies.map(({ status }) => status), replies[0].headers.etag]).toEqual([[304, 401, 200, 200], etag])
      }
    })
  })

  it('a file that changes with no reload gets no 304, and one that is deleted is gone', async () => {
    const root = await built({ 'app.js': TEXT, 'old.js': TEXT })
    setTimes(root, new Date(Math.floor(Date.now() / 1000 - 60) * 1000)) // As from a tar file.
    const { get } = await nginxFor(root)
    const held = { 'if-none-match': (await get('br', {}, '/app.js')).headers.etag }
    expect((await get('br', held, '/app.js')).status).toBe(304)
    rmSync(join(root, 'old.js'))
    const changed = TEXT + noise(99, 1).toString('hex')
    cpSync(await built({ 'app.js': changed }), root, { recursive: true })
    expect((await get('br', held, '/app.js')).text()).toBe(changed)
    expect((await get('br', {}, '/old.js')).status).toBe(404)
  })
})
