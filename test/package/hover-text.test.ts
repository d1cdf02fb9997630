// What an editor shows comes from the built declarations.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { ROOT } from '../support/data'

const read = (path) => readFileSync(join(ROOT, 'dist', path), 'utf8')
const ENTRIES = ['index', 'express', 'fastify', 'koa', 'fetch', 'hono', 'undici', 'vite']

it.each(ENTRIES)('%s has an example on its default export, in both module formats', (name) => {
  const forImport = name === 'index' ? 'entries/index.d.mts' : `adapters/${name}/index.d.ts`
  for (const file of [`entries/${name}.d.ts`, forImport])
    expect(read(file)).toMatch(/@example\n(?: \* .*\n)+ \*\/\ndeclare (?:const entry|function (?:entry|compression))/)
})

it('gives every option its default', () => {
  const declarations = readdirSync(join(ROOT, 'dist'), { recursive: true }).filter((path) => path.endsWith('.d.ts'))
  const options = declarations
    .flatMap((path) => [
      ...read(path).matchAll(/^export interface (?!Checked)(\w*(?:Options|Rule))\b.*\{\n([^]*?)^\}/gm),
    ])
    .flatMap(([, owner, body]) =>
      [...body.matchAll(/(\/\*\*(?:(?!\*\/)[^])*\*\/\n)?^ {4}(\w+)\?[:(]/gm)].map(([, comment, name]) => ({
        name: `${owner}.${name}`,
        hasDefault: comment?.includes('@default'),
      })),
    )
  expect(options.length).toBeGreaterThan(100)
  expect(options.filter(({ hasDefault }) => !hasDefault).map(({ name }) => name)).toEqual([])
})
