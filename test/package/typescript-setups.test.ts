// The typed programs of each release, on the packed tarball, in each usual set-up of TypeScript.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, it } from 'vitest'
import { ROOT } from '../support/data'
import { installPacked, linkDevPackages } from '../support/packed'
import { node } from '../support/system'

const PROGRAMS = join(ROOT, 'test/package/programs')
const project = mkdtempSync(join(tmpdir(), 'wirepress-'))

beforeAll(() => {
  writeFileSync(join(project, 'package.json'), '{}')
  // Later versions have no way to turn esModuleInterop off.
  linkDevPackages(installPacked(project, ['typescript@5.9']))
}, 300_000)
afterAll(() => rmSync(project, { recursive: true }))

/** A program as a CommonJS project writes it. Without esModuleInterop, other packages have no default to import. */
function asCommonJs(source, hasInterop) {
  const plain = source.replace(/^await /gm, 'void ')
  if (hasInterop) return plain
  return plain
    .replace(
      /^import express, (\{.*\}) from 'express'/m,
      "import express = require('express')\nimport $1 from 'express'",
    )
    .replace("import Koa from 'koa'", "import Koa = require('koa')")
}

it.each([
  ['CommonJS', '--module commonjs --moduleResolution node10 --esModuleInterop'],
  ['CommonJS', '--module commonjs --moduleResolution node10 --esModuleInterop false'],
  ['CommonJS', '--module node16'],
  ['CommonJS', '--module node16 --esModuleInterop false'],
  ['modules', '--module nodenext'],
  ['modules', '--module nodenext --esModuleInterop false --verbatimModuleSyntax'],
  ['modules', '--module preserve --moduleResolution bundler'],
])('compiles and runs them as %s, with %s', { timeout: 300_000 }, async (format, flags) => {
  const cwd = mkdtempSync(join(project, 'app-'))
  const isCommonJs = format === 'CommonJS'
  const programs = readdirSync(PROGRAMS).filter((name) =>
    isCommonJs ? !name.includes('modules-only') : name.endsWith('.mts'),
  )
  const names = programs.map((name) => name.replace(/\.[cm]ts$/, '.ts'))
  mkdirSync(join(cwd, 'dist'))
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ type: isCommonJs ? 'commonjs' : 'module' }))
  for (const [at, name] of programs.entries()) {
    const source = readFileSync(join(PROGRAMS, name), 'utf8')
    writeFileSync(join(cwd, names[at]), isCommonJs ? asCommonJs(source, !flags.includes('Interop false')) : source)
  }
  const always = '--strict --skipLibCheck --declaration --target es2022 --types node'
  const args = [join(project, 'node_modules/typescript/bin/tsc'), ...`${always} ${flags}`.split(' '), ...names]
  expect(await node(args, { cwd }).exited).toMatchObject({ code: 0, stdout: '' })
  for (const name of names) {
    const { code, stderr } = await node([name.replace(/ts$/, 'js')], { cwd }).exited
    // A program may end in a call that must not compile, and that call must be refused when it runs too.
    expect(code === 0 || /WIREPRESS_\w+_OPTION/.test(stderr), `${name}: ${stderr}`).toBe(true)
  }
})
