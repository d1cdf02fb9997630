// npm run bench -- [suite...|all] [--write]
// With --write, each table replaces the one of its suite in the docs, if there is one.
import { readFileSync, writeFileSync } from 'node:fs'
import { parseArgs } from 'node:util'
import * as bounds from './suites/bounds.mjs'
import * as codecs from './suites/codecs.mjs'
import * as dictionaries from './suites/dictionaries.mjs'
import { frameworks } from './suites/frameworks.mjs'
import * as learning from './suites/learning.mjs'
import * as load from './suites/load.mjs'
import * as others from './suites/others.mjs'
import { first, page } from './suites/page-load.mjs'
import { attach, responses } from './suites/responses.mjs'
import * as serving from './suites/serving.mjs'
import { deltas } from './suites/deltas.mjs'
import { start } from './suites/start.mjs'
import * as files from './suites/static.mjs'
import * as visits from './suites/visits.mjs'

/** @typedef {{ text: string, brief?: string, chart?: string }} Result `brief` is the part that the docs keep. */

/** @type {Record<string, () => Promise<Result>>} */
const SUITES = {
  page,
  first,
  ...load,
  responses,
  attach,
  ...serving,
  ...bounds,
  ...others,
  ...dictionaries,
  ...learning,
  ...files,
  ...visits,
  deltas,
  frameworks,
  start,
  ...codecs,
}
const USUAL = ['bytes', 'sweep', 'responses', 'streams', 'repeated']
const PAGE = new URL('../docs/performance.md', import.meta.url)

/** @param {string} name @param {Result} result */
function record(name, { text, brief = text, chart }) {
  const section = new RegExp(`(?<=<!-- ${name} -->)[^]*?(?=<!-- end -->)`)
  const page = ['frameworks', 'visits', 'deltas', 'throttled'].includes(name) ? new URL('frameworks.md', PAGE) : PAGE
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(section, () => `\n\n${brief}\n\n`),
  )
  if (chart) writeFileSync(new URL('performance.svg', PAGE), chart)
}

const { values, positionals } = parseArgs({ allowPositionals: true, options: { write: { type: 'boolean' } } })
const names = positionals.includes('all') ? Object.keys(SUITES) : positionals.length > 0 ? positionals : USUAL
const unknown = names.find((name) => !Object.hasOwn(SUITES, name))
if (unknown) {
  console.error(`There is no suite "${unknown}". The suites are: ${Object.keys(SUITES).join(', ')}.`)
  process.exit(2)
}
for (const name of names) {
  console.log(`\n## ${name}, on Node ${process.versions.node}\n`)
  const result = (await SUITES[name]?.()) ?? { text: '' }
  console.log(result.text)
  if (values.write) record(name, result)
}
