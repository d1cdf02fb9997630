import { execFileSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'

/** @template T @param {(folder: string) => Promise<T>} use */
export async function inFolder(use) {
  const folder = mkdtempSync(join(tmpdir(), 'wirepress-bench-'))
  try {
    return await use(folder)
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}

/** @param {string} path @param {string | Buffer} content */
export function put(path, content) {
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(path, content)
}

const MAIN = fileURLToPath(new URL('../../dist/src/cli/main.js', import.meta.url))
const REPORT_RSS = `data:text/javascript,${encodeURIComponent(
  `import { peakRss } from "${new URL('peak.mjs', import.meta.url)}"; process.on("exit", () => console.log("\\0" + peakRss()))`,
)}`

/** Runs the `wirepress` command, and gives its output, its time and its peak memory. @param {string[]} args */
export function command(args) {
  const start = performance.now()
  const printed = execFileSync(process.execPath, ['--import', REPORT_RSS, MAIN, ...args], {
    encoding: 'utf8',
    stdio: 'pipe',
    maxBuffer: 2 ** 28,
  })
  const [output = '', rss] = printed.split('\0')
  return { output, seconds: (performance.now() - start) / 1000, peakMb: Number(rss) / 2 ** 20 }
}
