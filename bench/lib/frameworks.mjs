// Builds and serves the apps in bench/frameworks, with the configuration and the servers that the manual gives.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import net from 'node:net'
import { tmpdir } from 'node:os'
import { basename, delimiter, dirname, join } from 'node:path'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'

const ROOT = join(import.meta.dirname, '..', '..')
const QUIET = { NEXT_TELEMETRY_DISABLED: '1', NUXT_TELEMETRY_DISABLED: '1', ASTRO_TELEMETRY_DISABLED: '1' }
const env = { ...process.env, ...QUIET, PATH: dirname(process.execPath) + delimiter + process.env['PATH'] }

const MANUAL = readFileSync(join(ROOT, 'docs/frameworks.md'), 'utf8')
const FLAG = '--import wirepress/register'
const FOLDER = join(tmpdir(), 'wirepress-frameworks')

/** The apps that set their security header in a config file that the manual gives. @type {Record<string, string>} */
const HEADER_LINES = {
  next: "headers: () => [{ source: '/:path*', headers: [{ key: 'X-Frame-Options', value: 'DENY' }] }]",
  nuxt: "routeRules: { '/**': { headers: { 'X-Frame-Options': 'DENY' } }, '/': { prerender: true } }",
}

/** @param {string} cwd @param {string} command @param {string[]} args */
export const run = (cwd, command, args) => promisify(execFile)(command, args, { cwd, env, maxBuffer: 2 ** 26 })

/** @param {string} file @param {string} from @param {string} to */
export const replaceIn = (file, from, to) => writeFileSync(file, readFileSync(file, 'utf8').replaceAll(from, to))

/** Adds a line to the app's config. @param {string} cwd @param {string} line */
export function configure(cwd, line) {
  replaceIn(join(cwd, `${basename(cwd)}.config.js`), 'export default {', `export default { ${line},`)
}

/** Puts the manual's config for `deltas` in the place of the build step. @param {string} cwd @param {string} store */
export function useDeltas(cwd, store) {
  const [config = ''] = /^export default \{ deltas: true.*$/m.exec(MANUAL) ?? []
  writeFileSync(join(cwd, 'wirepress.config.mjs'), config.replace('.dictionaries', store))
  if (existsSync(join(cwd, 'vite.config.js'))) replaceIn(join(cwd, 'vite.config.js'), ', precompress()', '')
}

/** The manual's commands for one step of an app's recipe, if it has that step. @param {string} cwd @param {string} step */
function commandsFor(cwd, step) {
  return MANUAL.split(`\`\`\`sh\n# ${basename(cwd)}: ${step}\n`)[1]?.split('\n```')[0]
}

/** @type {Promise<string> | undefined} */
let packing

function tarball() {
  packing ??= run(ROOT, 'npm', ['pack', '--silent', '--pack-destination', FOLDER]).then(({ stdout }) =>
    join(FOLDER, stdout.trim().split('\n').at(-1) ?? ''),
  )
  return packing
}

/** Runs a step as it is written, but installs this checkout. @param {string} cwd @param {string} step */
export async function runStep(cwd, step) {
  const commands = commandsFor(cwd, step)?.replace(/^(npm install .*)wirepress$/m, `$1${await tarball()}`)
  if (commands) await run(cwd, 'sh', ['-ec', commands])
}

/** A fresh copy of an app. Its packages are kept between runs, outside the project. @param {string} name */
export async function setUp(name) {
  const cwd = join(FOLDER, name)
  mkdirSync(cwd, { recursive: true })
  for (const entry of readdirSync(cwd)) if (entry !== 'node_modules') rmSync(join(cwd, entry), { recursive: true })
  cpSync(join(ROOT, 'bench/frameworks', name), cwd, { recursive: true })
  cpSync(join(ROOT, 'bench/frameworks/shared'), join(cwd, name === 'nuxt' ? 'app/shared' : 'shared'), {
    recursive: true,
  })
  const publicFolder = join(cwd, name === 'sveltekit' ? 'static' : 'public')
  cpSync(join(ROOT, 'docs/demo.png'), join(publicFolder, 'logo.png'))
  cpSync(join(ROOT, 'README.md'), join(publicFolder, 'notes.txt'))
  for (const [, app, file = '', code = ''] of MANUAL.matchAll(/```js\n\/\/ ([\w-]+)\/(\S+)\n([^]*?)```/g))
    if (app === name) writeFileSync(join(cwd, file), code)
  if (HEADER_LINES[name]) configure(cwd, HEADER_LINES[name])
  rmSync(join(cwd, 'node_modules/wirepress'), { recursive: true, force: true })
  await run(cwd, 'npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', 'express@5', await tarball()])
  return cwd
}

/** Replaces `from` in the app's own sources. @param {string} folder @param {string} from @param {string} to */
export function edit(folder, from, to) {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (/^(?:\.|node_modules$|build$|dist$|deploy$|public$|static$)/.test(entry.name)) continue
    if (entry.isDirectory()) edit(join(folder, entry.name), from, to)
    else replaceIn(join(folder, entry.name), from, to)
  }
}

export async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = /** @type {net.AddressInfo} */ (server.address())
  await once(server.close(), 'close')
  return port
}

/**
 * Resolves, once the server answers, to a function that stops it. Vite has no server of its own, and so no flag.
 * @param {string} cwd @param {number} port
 */
export async function serve(cwd, port, { hasFlag = true } = {}) {
  const command = commandsFor(cwd, 'start') ?? 'node server.js'
  const child = spawn('sh', ['-c', hasFlag ? command : command.replace(FLAG, '')], {
    cwd,
    env: { ...env, NODE_ENV: 'production', PORT: String(port), HOST: '127.0.0.1', HOSTNAME: '127.0.0.1' },
    stdio: ['ignore', 'ignore', 'pipe'],
    detached: true,
  })
  const said = text(child.stderr)
  const exited = once(child, 'exit')
  async function stop() {
    if (child.pid && child.exitCode === null) process.kill(-child.pid, 'SIGKILL')
    await exited
  }
  for (let tries = 0; tries < 300 && child.exitCode === null; tries++) {
    if (await fetch(`http://127.0.0.1:${port}/`, { method: 'HEAD' }).catch(() => undefined)) return stop
    await sleep(100)
  }
  await stop()
  throw new Error(`The server in ${cwd} did not start: ${await said}`)
}
