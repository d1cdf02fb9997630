import { spawn } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readlinkSync, rmSync, writeFileSync } from 'node:fs'
import net from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, dirname, join } from 'node:path'
import { onTestFinished } from 'vitest'
import { ROOT } from './data'

/** The path of a program. Without it a test is skipped, except in CI, where that is a failure. */
export function program(...names) {
  const folders = [...process.env.PATH.split(delimiter), '/usr/sbin']
  const found = names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync)
  if (!found && process.env.CI) throw new Error(`CI needs ${names[0]}, and it is not installed`)
  return found
}

/** A folder that lasts for the test, holding `files` by relative path. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'wirepress-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), content)
  }
  return folder
}

const PORTS_PER_WORKER = 2000
let portsTried = Math.floor(Math.random() * PORTS_PER_WORKER)

/** Each worker has ports of its own, below those that the system hands out, so no other test takes one meanwhile. */
export async function freePort() {
  const first = 20_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 6) * PORTS_PER_WORKER
  for (let tries = 0; tries < PORTS_PER_WORKER; tries++) {
    const port = first + (portsTried++ % PORTS_PER_WORKER)
    const isFree = await new Promise((resolve) => {
      const server = net.createServer().once('error', () => resolve(false))
      server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)))
    })
    if (isFree) return port
  }
  throw new Error(`No port from ${first} on is free.`)
}

/** Starts a process, which is ended with the test. */
export function launch(command, args, { env, cwd = ROOT } = {}) {
  const child = spawn(command, args, { cwd, env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'pipe'] })
  const seen = { stdout: '', stderr: '' }
  child.stdout.on('data', (chunk) => (seen.stdout += chunk))
  child.stderr.on('data', (chunk) => (seen.stderr += chunk))
  const exited = new Promise((resolve) => child.on('close', (code) => resolve({ code, ...seen })))
  async function stop() {
    // nginx misses a signal that comes just before it waits for events.
    const again = setInterval(() => child.kill(), 1000)
    child.kill()
    await exited
    clearInterval(again)
  }
  onTestFinished(stop)
  const printed = (pattern) =>
    new Promise((resolve, reject) => {
      const look = () => pattern.test(seen.stdout) && resolve(seen.stdout.match(pattern))
      child.stdout.on('data', look)
      exited.then(() => reject(new Error(`ended without printing ${pattern}:\n${seen.stdout}${seen.stderr}`)))
      look()
    })
  return { child, seen, exited, printed, stop }
}

export const node = (args, options?) => launch(process.execPath, args, options)
export const cli = (args, options?) => node([join(ROOT, 'dist/src/cli/main.js'), ...args], options)

/** Collects the warnings that wirepress gives during the test. */
export function watchWarnings() {
  const warnings = []
  const listener = (warning) => warning.name === 'WirepressWarning' && warnings.push(warning)
  process.on('warning', listener)
  onTestFinished(() => void process.off('warning', listener))
  return warnings
}

/** The program in the `bun` or `deno` package's part for this platform. */
export function runtime(name) {
  const [scope, path] = name === 'bun' ? ['@oven', 'bin/bun'] : ['@deno', 'deno']
  const folder = join(ROOT, 'node_modules', scope)
  const places = [
    ...readdirSync(folder).map((part) => join(folder, part, path)),
    join(ROOT, 'node_modules/bun/bin/bun.exe'),
  ]
  return places.find(existsSync)
}

/** How many files under `folder` this process has open. */
export const openFilesIn = (folder) =>
  readdirSync('/proc/self/fd').filter((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`).startsWith(folder)
    } catch {
      return false
    }
  }).length
