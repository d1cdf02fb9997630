import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { precompress } from '../../src'
import { adapters, replying } from '../support/adapters'
import { BROWSER } from '../support/client'
import { BUNDLE_V1, BUNDLE_V2, ROOT } from '../support/data'
import { ALL_CODINGS, FRESH, holding, VERSION_RULE } from '../support/dictionaries'
import { staticAdapters } from '../support/static'
import { NGINX, nginx, nginxFor } from '../support/nginx'
import { folderWith } from '../support/system'

const [V1, V2] = ['/app.B7pLw2Xc.js', '/app.Dk3x9QzB.js']

const recipeIn = (page) => readFileSync(join(ROOT, page), 'utf8').match(/```nginx\n([^]*?)```/)[1]

async function built() {
  const root = folderWith({ [V2]: BUNDLE_V2 })
  await precompress(root, { previous: folderWith({ [V1]: BUNDLE_V1 }) })
  return root
}

const ORIGINS = {
  'compress()': () =>
    adapters[0].serve({ dictionaries: [VERSION_RULE] }, ({ url }) =>
      replying(url === V1 ? BUNDLE_V1 : BUNDLE_V2, FRESH)(),
    ),
  'serveStatic()': async () => staticAdapters[0].serve(await built()),
}

it.skipIf(!NGINX).each(Object.keys(ORIGINS))(
  'a caching nginx in front of %s gives no client a delta that it cannot read',
  async (name) => {
    const { origin } = await ORIGINS[name]()
    const { get } = await nginx((address) =>
      recipeIn('docs/deploying.md')
        .replace('listen 8080;', `listen ${address}; add_header X-Cache $upstream_cache_status;`)
        .replace('/var/cache/site', 'cache')
        .replace('http://127.0.0.1:3000', origin),
    )
    await get('gzip', {}, V1)
    const clients = [
      [ALL_CODINGS, holding(BUNDLE_V1)],
      [ALL_CODINGS, {}],
      [ALL_CODINGS, holding('another')],
      [BROWSER, {}],
      [undefined, {}],
    ]
    for (const state of ['MISS', 'HIT']) {
      for (const [index, [accepted, headers]] of clients.entries()) {
        const res = await get(accepted, headers, V2)
        expect([
          res.headers['x-cache'],
          ['dcb', 'dcz'].includes(res.coding),
          res.bytes(BUNDLE_V1).equals(BUNDLE_V2),
        ]).toEqual([state, index === 0, true])
      }
    }
  },
)

it.skipIf(!NGINX)('the configuration from "wirepress nginx" serves the precompressed files', async () => {
  const { get } = await nginxFor(await built())
  for (const [accepted, coding] of [
    [BROWSER, 'br'],
    ['gzip', 'gzip'],
    ['br;q=0, gzip', 'gzip'],
    [undefined, undefined],
  ]) {
    const res = await get(accepted, {}, V2)
    expect([res.coding, res.bytes().equals(BUNDLE_V2), res.headers['content-type'], res.headers.vary]).toEqual([
      coding,
      true,
      'text/javascript; charset=utf-8',
      expect.stringContaining('Accept-Encoding'),
    ])
  }
})
