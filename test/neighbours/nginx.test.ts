import { chmodSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it, vi } from 'vitest'
import { precompress } from '../../src'
import { adapters, replying } from '../support/adapters'
import { BROWSER, clientFor } from '../support/client'
import { BUNDLE_V1, BUNDLE_V2, ROOT } from '../support/data'
import { ALL_CODINGS, FRESH, holding, VERSION_RULE } from '../support/dictionaries'
import { staticAdapters } from '../support/static'
import { folderWith, freePort, launch, program } from '../support/surroundings'

const NGINX = program('nginx')
const [V1, V2] = ['/app.B7pLw2Xc.js', '/app.Dk3x9QzB.js']

async function nginx(httpBlock) {
  const [folder, port] = [folderWith(), await freePort()]
  const temporaries = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((kind) => `${kind}_temp_path ${kind};`)
    .join(' ')
  const config = `daemon off; master_process off; pid pid; events {} http { access_log off; ${temporaries} ${httpBlock(`127.0.0.1:${port}`)} }`
  writeFileSync(join(folder, 'nginx.conf'), config)
  chmodSync(folder, 0o755)
  launch(NGINX, ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'])
  const client = clientFor(port)
  await vi.waitFor(() => client.get('', {}, '/ready'), 10_000)
  return client
}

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
    const { get } = await nginx(
      (address) => `proxy_cache_path cache keys_zone=all:1m;
      server { listen ${address}; location / { proxy_pass ${origin}; proxy_cache all; add_header X-Cache $upstream_cache_status; } }`,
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

it.skipIf(!NGINX)('the nginx recipe in the docs serves the precompressed files', async () => {
  const [, recipe] = readFileSync(join(ROOT, 'docs/static.md'), 'utf8').match(/```nginx\n([^]*?)```/)
  const root = await built()
  const { get } = await nginx((address) =>
    recipe.replace('listen 8080', `listen ${address}`).replace('/srv/dist', root),
  )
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
      'text/javascript',
      expect.stringContaining('Accept-Encoding'),
    ])
  }
})
