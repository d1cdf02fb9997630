// Compiles the source once, as CommonJS, and writes each entry point in both module formats on top of it.
// One copy of the code means one pool and one set of classes, however a program mixes `import` and `require`.
import { spawnSync } from 'node:child_process'

import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { deferMarkedImports } from './defer-imports.mjs'
import { joinCore } from './join-core.mjs'

const require = createRequire(import.meta.url)
const root = dirname(import.meta.dirname)
const dist = join(root, 'dist')

/** The names of the types that a source file exports, a class among them. @param {string} path */
function typesIn(path) {
  const source = readFileSync(path, 'utf8')
  const lists = source.match(/export (?:type )?\{[^}]*\}/g) ?? []
  const own = lists.flatMap(
    (list) =>
      list.match(list.startsWith('export type') ? /\b[A-Z]\w*\b(?! as )/g : /(?<=type )\w+|\b\w+Error\b/g) ?? [],
  )
  const [, other] = /export \* from '(.*)\.js'/.exec(source) ?? []
  /** @type {string[]} */
  const all = other ? [...own, ...typesIn(join(dirname(path), `${other}.ts`))] : own
  return all
}

/** The doc comment of an entry point's default export, which is declared in a file beside it. @param {string} compiled */
function hoverTextOf(compiled) {
  const [, name] = /^export default (\w+)/m.exec(readFileSync(join(root, `${compiled}.ts`), 'utf8')) ?? []
  const declaration = new RegExp(`(/\\*\\*(?:(?!\\*/)[^])*\\*/)\\n(?:export )?(?:function|const) ${name}\\b`)
  const folder = join(root, dirname(compiled))
  const sources = readdirSync(folder).filter((file) => file.endsWith('.ts'))
  const comment = sources.map((file) => declaration.exec(readFileSync(join(folder, file), 'utf8'))?.[1]).find(Boolean)
  if (!comment) throw new Error(`The default export of ${compiled}.ts has no doc comment`)
  return comment
}

/** @param {string} name @param {string} compiled */
function writeEntry(name, compiled) {
  const from = `'./${compiled}.js'`
  const exported = Object.keys(require(join(dist, compiled)))
  const values = exported.filter((key) => key !== 'default')
  const types = typesIn(join(root, `${compiled}.ts`))
  const esm = [`import api from './${name}.js'`, `export const { ${values.join(', ')} } = api`]
  const cjs = [`'use strict'`, `const api = require(${from})`]
  const esmTypes = [`export * from ${from}`]
  const cjsTypes = []

  if (exported.includes('default')) {
    esm.push('export default api')
    const namespace = ['declare namespace entry {', ...types.map((type) => `  export type ${type} = api.${type}`), '}']
    esmTypes.push(
      `import api = require(${from})`,
      hoverTextOf(compiled),
      'declare const entry: typeof api.default',
      ...namespace,
      'export default entry',
    )
    cjs.push('module.exports = api.default', ...exported.map((key) => `module.exports.${key} = api.${key}`))
    cjsTypes.push(
      `import api = require(${from})`,
      hoverTextOf(compiled),
      'declare const entry: typeof api.default & typeof api',
      ...namespace,
      'export = entry',
    )
  } else {
    cjs.push(...values.map((key) => `exports.${key} = api.${key}`))
    cjsTypes.push(`export * from ${from}`)
  }
  const files = { mjs: esm, js: cjs, 'd.mts': esmTypes, 'd.ts': cjsTypes }
  for (const [extension, lines] of Object.entries(files))
    writeFileSync(join(dist, `${name}.${extension}`), `${lines.join('\n')}\n`)
}

rmSync(dist, { recursive: true, force: true })
const tsc = join(dirname(require.resolve('typescript/package.json')), 'bin', 'tsc')
const { status } = spawnSync(process.execPath, [tsc, '-p', join(root, 'tsconfig.build.json')], { stdio: 'inherit' })
if (status !== 0) process.exit(status ?? 1)

deferMarkedImports(dist)
joinCore(dist, ['adapters/express/compress.js'])
chmodSync(join(dist, 'src/cli/main.js'), 0o755)
writeEntry('index', 'adapters/index')
for (const path of Object.keys(require('../package.json').exports)) {
  const name = path.slice(2)
  if (/^\w+$/.test(name) && name !== 'register') writeEntry(name, `adapters/${name}/index`)
}
// This entry point is run and not imported from. It has no exports.
writeFileSync(join(dist, 'register.mjs'), `import api from './adapters/register/index.js'\nawait api.register()\n`)
writeFileSync(join(dist, 'register.js'), `require('./adapters/register/index.js').registerAtOnce()\n`)
for (const name of ['register.d.mts', 'register.d.ts']) writeFileSync(join(dist, name), 'export {}\n')
