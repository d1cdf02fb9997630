// The code is bundled once, as CommonJS, and `entries/` puts both module formats on top of it. One copy means one pool
// and one set of classes, however a program mixes `import` and `require`. The builds below run in turn.
import { chmodSync, existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { build } from 'rolldown'

const ADAPTERS = ['express', 'fastify', 'koa', 'fetch', 'hono', 'node', 'undici', 'vite']
const ENTRIES = ['index', 'register', ...ADAPTERS]
const IN_EVERY_SERVER = /src[\\/](?:response[\\/](?:compressor|node)|options[\\/]settings)/
const PACKAGES = /^(?!node:|[./\0]|[a-zA-Z]:)/
/** @param {string} _id @param {string | undefined} importer */
const isImport = (_id, importer) => importer !== undefined
const CJS = /** @type {const} */ ({ format: 'cjs', strict: true })
const COMMON = /** @type {const} */ ({ platform: 'node', makeAbsoluteExternalsRelative: false })

/**
 * A user's bundle in module format has no `require` for Node's own modules. Older runtimes and Jest's mocks know nothing else.
 * @type {import('rolldown').Plugin}
 */
const builtIns = {
  name: 'built-ins',
  resolveId(id, importer) {
    if (!id.startsWith('node:')) return null
    return importer?.startsWith('\0node:') ? { id, external: true } : `\0${id}`
  },
  load(id) {
    if (!id.startsWith('\0node:')) return null
    const name = JSON.stringify(id.slice(1))
    return `try { module.exports = require(${name}) } catch { module.exports = process.getBuiltinModule(${name}) }`
  },
}

/**
 * Names what an entry takes with `export *`. From CommonJS, Node would add an export called "module.exports", which
 * replaces all the exports of a user's module that passes it on. They come through the entry for `require`, if there is
 * one, since that gives the default export the others as properties.
 * @type {import('rolldown').Plugin}
 */
const namedExports = {
  name: 'named-exports',
  resolveId(id, importer) {
    if (importer === undefined) return null
    return id.startsWith('../adapters/') && !importer.startsWith('\0') ? `\0${id}` : { id, external: true }
  },
  load(id) {
    if (!id.startsWith('\0../adapters/')) return null
    const names = Object.keys(createRequire(new URL('dist/entries/', import.meta.url))(id.slice(1)))
      .filter((name) => name !== 'default')
      .join(', ')
    const entry = `./${id.split('/')[2]}.js`
    if (entry === './register.js' || !existsSync(`dist/entries/${entry}`))
      return `export { ${names} } from ${JSON.stringify(id.slice(1))}`
    return `import whole from ${JSON.stringify(entry)}; export const { ${names} } = whole`
  },
}

/**
 * Bundles a worker's program into a string, in `<path>.built.js`.
 * @param {string} path @returns {import('rolldown').BuildOptions}
 */
const worker = (path) => ({
  ...COMMON,
  input: `${path}.ts`,
  output: { file: `${path}.built.js`, ...CJS, comments: false },
  plugins: [
    {
      name: 'as-string',
      generateBundle(_options, bundle) {
        for (const chunk of Object.values(bundle))
          if (chunk.type === 'chunk') chunk.code = `exports.source = ${JSON.stringify(chunk.code)}\n`
      },
    },
  ],
})

/** @param {string} name @returns {import('rolldown').BuildOptions[]} */
function forCloudflare(name) {
  const input = `adapters/cloudflare/${name}.ts`
  const footer = 'module.exports = exports.default'
  return [
    { input, output: { file: `dist/cloudflare/${name}.mjs` } },
    { input, output: { file: `dist/cloudflare/${name}.js`, ...CJS, exports: 'named', footer } },
  ]
}

/** @param {string[]} paths @param {string} extension */
const named = (paths, extension) => Object.fromEntries(paths.map((path) => [path, `./${path}${extension}`]))

const CORE = ['src/cli/main', 'adapters/index', 'adapters/register/attaching']
const ENTRY_PATHS = ENTRIES.map((name) => `entries/${name}`)

/** @type {import('rolldown').BuildOptions[]} */
const BUILDS = [
  worker('src/codecs/worker/main'),
  worker('src/dictionaries/learning/worker'),
  {
    ...COMMON,
    input: named([...CORE, ...ADAPTERS.map((name) => `adapters/${name}/index`)], '.ts'),
    external: [PACKAGES, '../../../package.json'],
    plugins: [builtIns],
    output: {
      dir: 'dist',
      cleanDir: true,
      ...CJS,
      exports: 'named',
      esModule: false,
      chunkFileNames: 'shared/[name]-[hash].js',
      // Node spends longer on finding a file than on reading it, and on comments as long as on code.
      codeSplitting: {
        groups: [
          { name: 'built-ins', test: (id) => id.startsWith('\0node:') },
          { name: 'core', test: IN_EVERY_SERVER },
        ],
      },
      comments: false,
      sourcemap: true,
    },
  },
  // The flag loads the rest only once there is a server.
  {
    ...COMMON,
    input: named(['adapters/register/index', 'adapters/register/config'], '.ts'),
    external: ['./attaching.js'],
    plugins: [builtIns],
    preserveEntrySignatures: 'allow-extension',
    output: { dir: 'dist', ...CJS, sourcemap: true },
  },
  {
    ...COMMON,
    input: named(
      ENTRY_PATHS.filter((path) => path !== 'entries/node'),
      '.ts',
    ),
    external: isImport,
    checks: { commonJsVariableInEsm: false },
    output: { dir: 'dist', ...CJS },
  },
  {
    ...COMMON,
    platform: 'neutral',
    input: named(ENTRY_PATHS, '.mts'),
    plugins: [namedExports],
    output: { dir: 'dist', entryFileNames: '[name].mjs' },
  },
  ...['fetch', 'hono'].flatMap(forCloudflare),
  { ...COMMON, input: 'bench/internals.ts', output: { file: 'bench/internals.built.js', ...CJS } },
]

for (const options of BUILDS) await build(options)
chmodSync('dist/src/cli/main.js', 0o755)
