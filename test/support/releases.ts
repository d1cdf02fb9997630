// Two releases of an app that has one name of each kind: a stem, only a hash, and no hash.
import { hash } from 'node:crypto'
import { chmodSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { precompress } from '../../src'
import { noise } from './data'
import { folderWith } from './system'

const code = (seed, statements) => `/*${noise(9000, seed).toString('base64')}*/\n${statements}\n`
const ran = (name, release) => `(globalThis.ran ??= []).push('${name} ${release}');`
const hashOf = (name, release) => hash('md5', `${name}${release}`).slice(0, 16)

export const namesIn = (release) => ({
  a: `c/${hashOf('a', release)}.js`,
  b: `c/${hashOf('b', release)}.js`,
  lazy: `c/${hashOf('lazy', release)}.js`,
  worker: `c/${hashOf('worker', release)}.js`,
  self: `c/${hashOf('self', release)}.js`,
  stem: `c/vendor-${hashOf('vendor', release)}.js`,
  plain: 'library.js',
})

export function filesOf(release) {
  const { a, b, lazy, worker, self, stem, plain } = namesIn(release)
  const near = (path) => `'./${path.slice(2)}'`
  const files = {
    [a]: code(
      1,
      `import ${near(b)}; import ${near(stem)}; import ${near(self)}; ${ran('a', release)}
      globalThis.base = new URL('x.png', import.meta.url).pathname
      globalThis.loadLazy = () => import(${near(lazy)})
      globalThis.inWorker = new Promise((resolve) => (new Worker('/${worker}').onmessage = ({ data }) => resolve(data)))`,
    ),
    [b]: code(2, `import ${near(a)}; ${ran('b', release)}`),
    [lazy]: code(3, `import ${near(a)}; ${ran('lazy', release)}`),
    [worker]: code(4, `postMessage('${release}' + location.search)`),
    [self]: code(5, `const own = import.meta.url; import(own); ${ran('self', release)}`),
    [stem]: code(6, ran('stem', release)),
    [plain]: code(7, ran('plain', release)),
    'sw.js': "addEventListener('fetch', (event) => event.respondWith(fetch(event.request)))",
  }
  const integrity = `sha256-${hash('sha256', files[a], 'base64')}`
  const page = `<!doctype html><link rel="modulepreload" href="/${b}"><script src="/${plain}"></script>
    <script type="module" src="/${a}" integrity="${integrity}"></script>`
  return { ...files, 'index.html': page }
}

/** The folder of each release, compressed with twins and redirects unless `links` says otherwise. */
export async function buildReleases(count = 2, more = {}, links = { unhashed: true, redirectAbove: '4kb' }) {
  const history = folderWith()
  const roots = []
  for (let release = 1; release <= count; release++) {
    const root = folderWith({ ...filesOf(release), ...more })
    chmodSync(root, 0o755)
    await precompress(root, { history, ...links, levels: { br: 5, zstd: 5 } })
    roots.push(root)
  }
  return roots
}

export const recordsIn = (root) => JSON.parse(readFileSync(join(root, '.wirepress.json'), 'utf8')).files

export const offering = (content, id?) => ({
  'accept-encoding': 'gzip, deflate, br, zstd, dcb, dcz',
  'available-dictionary': `:${hash('sha256', content, 'base64')}:`,
  ...(id && { 'dictionary-id': `"${id}"` }),
})

export const linksIn = ({ headers }, base = 'http://a/') =>
  [...(headers.link ?? '').matchAll(/<(.*?)>/g)].map(([, url]) => new URL(url, base).pathname)
