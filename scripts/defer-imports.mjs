// An import that ends in "// loaded on first use" is compiled to a `require` at the places where it is used.
// The source keeps plain imports, and a server loads no code for features that it does not use.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

const MARKED = /^(?:const|var) (\w+) = (.*require\(.*\)); \/\/ loaded on first use$/gm

/** @param {string} code */
function deferred(code) {
  let result = code.replace(MARKED, 'let $1; const load_$1 = () => $1 ??= $2;')
  for (const [, name] of code.matchAll(MARKED)) {
    result = result.replace(new RegExp(`\\b${name}\\.`, 'g'), `(load_${name}()).`)
  }
  return result
}

/** @param {string} folder */
export function deferMarkedImports(folder) {
  for (const name of readdirSync(folder, { recursive: true, encoding: 'utf8' })) {
    if (name.endsWith('.js')) writeFileSync(join(folder, name), deferred(readFileSync(join(folder, name), 'utf8')))
  }
}
