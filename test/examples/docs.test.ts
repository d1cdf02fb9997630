import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { expect, it } from 'vitest'
import { ROOT } from '../support/data'
import { projectWith } from '../support/project'
import { node } from '../support/system'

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

// One that starts with a file's name is a recipe, which another test runs in its own surroundings.
const plain = snippets.filter(([, , code]) => !/^\/\/ [\w./-]+\n/.test(code))

it.each(plain)('%s: snippet %i runs', async (_page, _number, code) => {
  const cwd = projectWith({ 'snippet.mjs': code, 'dist/assets/app.js': '' })
  expect(await node(['snippet.mjs'], { cwd }).exited).toMatchObject({ code: 0, stderr: '' })
})

it('type-checks every snippet', async () => {
  // A framework's packages are installed only for the benchmark, which runs its recipes.
  const typed = snippets.filter(([, , code]) => !/^\/\/ (?!vite\/)[\w-]+\//.test(code))
  const files = Object.fromEntries(typed.map(([page, number, code]) => [`${basename(page)}.${number}.mjs`, code]))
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
