import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { expect, it } from 'vitest'
import { ROOT, TEXT } from '../support/data'
import { folderWith, node } from '../support/surroundings'

const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
]
const read = (page) => readFileSync(join(ROOT, page), 'utf8')
const snippets = PAGES.flatMap((page) =>
  [...read(page).matchAll(/```js\n([^]*?)```/g)].map(([, code], at) => [page, at + 1, code]),
)

/** A project that has wirepress and every package that wirepress is developed with. */
function projectWith(files) {
  const cwd = folderWith({ 'dist/index.html': TEXT, 'api.dict': TEXT, ...files })
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(ROOT, join(cwd, 'node_modules/wirepress'))
  for (const name of readdirSync(join(ROOT, 'node_modules')))
    symlinkSync(join(ROOT, 'node_modules', name), join(cwd, 'node_modules', name))
  return cwd
}

it.each(snippets)('%s: snippet %i runs', async (_page, _number, code) => {
  const cwd = projectWith({ 'snippet.mjs': code })
  expect(await node(['snippet.mjs'], { cwd }).exited).toMatchObject({ code: 0, stderr: '' })
})

it('type-checks every snippet', async () => {
  const files = Object.fromEntries(snippets.map(([page, number, code]) => [`${basename(page)}.${number}.mjs`, code]))
  const flags = [
    '--noEmit',
    '--strict',
    '--allowJs',
    '--checkJs',
    '--skipLibCheck',
    '--module',
    'node20',
    '--types',
    'node',
  ]
  const tsc = [join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags, ...Object.keys(files)]
  expect(await node(tsc, { cwd: projectWith(files) }).exited).toMatchObject({ code: 0, stdout: '' })
})

it.each(PAGES)('%s links only to what exists', (page) => {
  const anchorsOf = (path) =>
    [...read(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )
  const broken = [...read(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)].filter(([, file, anchor]) => {
    const target = file ? join(dirname(page), file) : page
    return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor))
  })
  expect(broken.map(([link]) => link)).toEqual([])
})
