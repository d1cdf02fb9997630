import { join } from 'node:path'
import { expect, it } from 'vitest'
import { ROOT } from '../support/data'
import { node } from '../support/surroundings'

it("type-checks users' programs, through import and through require", async () => {
  const flags = ['--ignoreConfig', '--noEmit', '--strict', '--skipLibCheck', '--module', 'node20', '--types', 'node']
  const programs = [
    'test/package/programs/imports.mts',
    'test/package/programs/requires.cts',
    'test/package/programs/peers.mts',
  ]
  expect(await node([join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags, ...programs]).exited).toMatchObject({
    code: 0,
    stdout: '',
  })
})
