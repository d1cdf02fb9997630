import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { ROOT } from '../support/data'
import { folderWith, node } from '../support/system'

const importing = (path) => `import type { A } from '${path}.js'\nexport type B = A\n`

it.each([
  ['an import from a higher layer', { 'src/codecs/deep/a.ts': importing('../../options/b') }, 'no-restricted-imports'],
  ['one pipeline importing another', { 'src/static/a.ts': importing('../response/b') }, 'no-restricted-imports'],
  ['a cycle of type imports', { 'src/base/a.ts': importing('./b'), 'src/base/b.ts': importing('./a') }, 'no-cycle'],
])('has the linter refuse %s', async (_what, files, rule) => {
  const cwd = folderWith({ ...files, 'tsconfig.json': '{}' })
  cpSync(join(ROOT, '.oxlintrc.json'), join(cwd, '.oxlintrc.json'))
  const { code, stdout } = await node([join(ROOT, 'node_modules/oxlint/bin/oxlint')], { cwd }).exited
  expect([code, stdout]).toEqual([1, expect.stringContaining(rule)])
})
