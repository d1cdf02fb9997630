// Every server loads the same sixty modules, and Node spends more time on finding a file than on running it.
// So those modules are joined into one file, and each of their own files becomes a line that points to it.
import { readFileSync, writeFileSync } from 'node:fs'
import { join, posix } from 'node:path'

const RELATIVE_REQUIRE = /\brequire\("(\.[^"]+)"\)/g
const DEFERRED_LINE = /^let \w+; const load_.*$/gm

/** @param {string} dist @param {string[]} starts The modules whose imports, direct or not, make up the core. */
export function joinCore(dist, starts) {
  const read = (/** @type {string} */ path) => readFileSync(join(dist, path), 'utf8')
  const core = new Set(starts)
  for (const path of core) {
    for (const [, target = ''] of read(path).replace(DEFERRED_LINE, '').matchAll(RELATIVE_REQUIRE)) {
      core.add(posix.join(posix.dirname(path), target))
    }
  }
  const definitions = [...core].map((path) => {
    const code = read(path).replace(RELATIVE_REQUIRE, (_, target) => {
      const other = posix.join(posix.dirname(path), target)
      return core.has(other) ? `loadModule("${other}")` : `require("./${other}")`
    })
    return `"${path}"(exports) {\n${code}},`
  })
  const lines = [
    '"use strict";',
    'const loadedModules = {};',
    'function loadModule(path) {',
    '  if (!loadedModules[path]) definitions[path]((loadedModules[path] = {}));',
    '  return loadedModules[path];',
    '}',
    'const definitions = {',
    ...definitions,
    '};',
    'module.exports = loadModule;',
  ]
  writeFileSync(join(dist, 'core.js'), `${lines.join('\n')}\n`)
  for (const path of core) {
    const pointer = posix.relative(posix.dirname(path), 'core.js')
    writeFileSync(join(dist, path), `module.exports = require("${pointer}")("${path}");\n`)
  }
}
