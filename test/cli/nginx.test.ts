// Stock nginx, with the configuration that the command writes, answers as serveStatic does.
import { chmodSync, cpSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it, onTestFinished } from 'vitest'
import { precompress } from '../../src'
import { BROWSER } from '../support/client'
import { noise, TEXT } from '../support/data'
import { NGINX, nginxFor } from '../support/nginx'
import { buildReleases, filesOf, namesIn, offering } from '../support/releases'
import { staticAdapters } from '../support/static'
import { cli, folderWith } from '../support/system'

const ODD_NAMES = [
  'a b.js',
  'q"uote.js',
  "it's.js",
  '$uri.js',
  'a;}b{.js',
  'Case.js',
  'case.js',
  'é#?%.js',
  'x\ny.js',
  'a@b.js',
]
const COMPARED = ['content-encoding', 'content-type', 'vary', 'use-as-dictionary', 'location']

/** nginx calls no file public. */
function essentials({ status, headers, raw }) {
  if (status >= 400) return { status }
  const names = status === 200 ? COMPARED : ['location']
  return {
    status,
    body: raw.toString('base64'),
    lifetime: headers['cache-control'].replace('public, ', ''),
    ...Object.fromEntries(names.map((name) => [name, headers[name]])),
  }
}

describe.runIf(NGINX)('wirepress nginx', () => {
  it.each(['', '/my.app'])('answers as serveStatic does, under the prefix "%s"', async (prefix) => {
    const odd = Object.fromEntries(ODD_NAMES.map((name) => [name, name + TEXT.slice(0, 3000)]))
    const [, second] = await buildReleases(2, { ...odd, 'a.png': noise(99, 1), '.env': 'secret' }, {})
    const ours = await staticAdapters[0].serve(second, {}, { prefix: prefix || '/' })
    const theirs = await nginxFor(second, ['--prefix', `${prefix}/`])
    const [before, old, now] = [filesOf(1), namesIn(1), namesIn(2)]
    const stemOffer = offering(before[old.stem])
    const requests = [
      ...[
        BROWSER,
        'gzip',
        'br;q=0, gzip',
        'BR',
        'br;q=0.0, zstd;q=0',
        'gzip, br;q=0.5',
        '*',
        '*, br;q=0',
        'identity',
        'xbr',
      ].map((accepted) => [now.stem, { 'accept-encoding': accepted }]),
      [now.stem, stemOffer],
      [now.stem, { ...stemOffer, 'accept-encoding': 'br, dcz, dcb;q=0' }],
      [now.stem, { ...stemOffer, 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'no-cors' }],
      [now.stem, { ...stemOffer, 'accept-encoding': 'br, dcb', range: 'bytes=5-20' }],
      [now.stem, offering('unknown')],
      [now.a, offering(before[old.a])],
      ...['', 'a.png', 'none.js', '.wirepress.json', '.env', ...ODD_NAMES.map(encodeURIComponent)].map((path) => [
        path,
        { 'accept-encoding': path === 'a.png' ? '' : BROWSER },
      ]),
    ]
    for (const [path, headers] of requests) {
      const [expected, actual] = await Promise.all([ours, theirs].map(({ send }) => send(`${prefix}/${path}`, headers)))
      // The test's own "gzip_vary" adds the first of these to an original.
      actual.headers.vary = actual.headers.vary?.replace(/^Accept-Encoding, (?=Accept-Encoding)/, '')
      expect(essentials(actual), `${path} ${JSON.stringify(headers)}`).toEqual(essentials(expected))
    }
    expect((await theirs.get('br', {}, `${prefix}/`)).headers['x-own']).toBe('kept')
    expect(theirs.seen.stderr).not.toMatch(/\[(?:warn|alert|crit)/)
  })

  it('passes check, and sends right bytes after a deploy with no reload', async () => {
    const [, second, third] = await buildReleases(3)
    const { origin, send } = await nginxFor(second)
    expect(await cli(['check', origin]).exited).toMatchObject({ code: 0 })
    rmSync(second, { recursive: true })
    cpSync(third, second, { recursive: true })
    for (const name of readdirSync(second).filter((one) => /\.(?:dcb|br)$/.test(one))) rmSync(join(second, name))
    const dictionary = Buffer.from(filesOf(1)['library.js'])
    for (const path of Object.values(namesIn(3))) {
      const reply = await send(`/${path}`, offering(dictionary))
      expect(reply.bytes(dictionary)).toEqual(readFileSync(join(third, path)))
    }
    expect((await send(`/${namesIn(2).a}`, offering(dictionary))).status).toBe(404)
  })

  it('takes a thousand chunks, an odd root and a fallback', async () => {
    const chunks = Array.from({ length: 1000 }, (_, at) => [
      `c/part${at}-${noise(8, at).toString('hex')}.js`,
      `${at}${'a'.repeat(99)}`,
    ])
    const built = folderWith({ ...Object.fromEntries(chunks), 'index.html': TEXT })
    await precompress(built, { hashed: 'c/*', encodings: ['gzip'] })
    const root = `${built} $x;"`
    renameSync(built, root)
    onTestFinished(() => rmSync(root, { recursive: true }))
    chmodSync(root, 0o755)
    const { get } = await nginxFor(root, ['--fallback', 'index.html'])
    expect((await get('gzip', {}, `/${chunks[999][0]}`)).text()).toBe(chunks[999][1])
    expect((await get('gzip', { accept: 'text/html' }, '/a/route')).text()).toBe(TEXT)
    expect((await get('gzip', {}, '/missing.js')).status).toBe(404)
  })
})

it.each([
  [['--out', 'conf'], /precompress" first/],
  [['--out', 'dist/conf'], /would be served/],
  [['--out', 'conf', '--prefix', 'app'], /prefix/],
  [['--out', 'conf', '--max-age', '3600'], /needs a unit/],
  [[], /--out/],
])('refuses %o', async (args, message) => {
  const result = await cli(['nginx', 'dist', ...args], { cwd: folderWith({ 'dist/a.js': TEXT }) }).exited
  expect([result.code > 0, result.stderr]).toEqual([true, expect.stringMatching(message)])
})
