// One "overrides" line puts wirepress inside released programs that depend on compression.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { TEXT } from '../support/data'
import { pack, run } from '../support/packed'
import { startServer } from '../support/project'
import { folderWith } from '../support/system'

it.each([
  ['serve', '14.2.5', ['public', '--no-clipboard', '--listen', 'tcp://127.0.0.1:$PORT'], '/a.txt'],
  ['json-server', '0.17.4', ['db.json', '--host', '127.0.0.1', '--port', '$PORT'], '/notes/1'],
])('compresses in %s %s', { timeout: 180_000 }, async (name, version, args, path) => {
  const note = { id: 1, text: 'A note. '.repeat(999) }
  const cwd = folderWith({ 'public/a.txt': TEXT, 'db.json': JSON.stringify({ notes: [note] }) })
  const manifest = { dependencies: { [name]: version }, overrides: { compression: `file:${pack(cwd).tarball}` } }
  writeFileSync(join(cwd, 'package.json'), JSON.stringify(manifest))
  run('npm', ['install', '--prefer-offline', '--no-audit', '--ignore-scripts'], cwd)
  const env = { NO_UPDATE_CHECK: '1' }
  const { get } = await startServer(process.execPath, [join('node_modules/.bin', name), ...args], { cwd, env })
  const reply = await get('br', {}, path)
  // compression itself leaves the tag as it is.
  expect([reply.coding, reply.headers.etag]).toEqual(['br', expect.stringContaining('--br')])
  expect(reply.text()).toBe(name === 'serve' ? TEXT : JSON.stringify(note, undefined, 2))
})
