import { readdirSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'

const folder = join(dirname(createRequire(import.meta.url).resolve('htmlparser-benchmark/package.json')), 'files')

/** Pages of real web sites, from the `htmlparser-benchmark` package, in the order of their names. @param {number} count */
export const htmlPages = (count) =>
  readdirSync(folder)
    .sort()
    .slice(0, count)
    .map((name) => readFileSync(join(folder, name)))
