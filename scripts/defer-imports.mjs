// An import that ends in "// loaded on first use" is compiled to a `require` at the places where it is used.
// The source keeps plain imports, and a server loads no code for features that it does not use.
// A re-export with that mark must be of functions, and becomes a function that loads the real one.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

const MARKED = /^(?:const|var) (\w+) = (.*require\(.*\)); \/\/ loaded on first use$/gm

/** @param {string} code */
function deferred(code) {
  let result = code.replace(MARKED, 'let $1; const load_$1 = () => $1 ??= $2;')
  for (const [, name] of code.matchAll(MARKED)) {
    const reExport = new RegExp(`get: function \\(\\) \\{ return ${name}\\.(\\w+); \\}`, 'g')
    result = result.replace(reExport, `value: function $1(...args) { return ${name}.$1(...args); }`)
    result = result.replace(new RegExp(`\\b${name}\\.`, 'g'), `(load_${name}()).`)
  }
  return result
}

/** A bundle in module format has no `require` to load Node's own modules with. @param {string} code */
function withoutBuiltInRequires(code) {
  return code.replace(/\brequire\(("node:[\w/]+"|'node:[\w/]+')\)/g, 'process.getBuiltinModule($1)')
}

/** @param {string} folder */
export function deferMarkedImports(folder) {
  for (const name of readdirSync(folder, { recursive: true, encoding: 'utf8' })) {
    const path = join(folder, name)
    if (name.endsWith('.js')) writeFileSync(path, withoutBuiltInRequires(deferred(readFileSync(path, 'utf8'))))
  }
}
