// The time from the import through the first response, in a new process each time.
import { execFileSync } from 'node:child_process'
import { table } from '../lib/table.mjs'

const ROUNDS = 25
const ENTRIES = ['compression', 'wirepress/express', 'wirepress']

/** @param {string} loading */
const programFor = (loading) => `(async () => {
  const http = require('node:http')
  const startedAt = performance.now()
  const encode = (${loading})()
  const server = http.createServer((req, res) =>
    encode(req, res, () => res.setHeader('content-type', 'text/plain').end('text '.repeat(999))))
  server.listen(0, '127.0.0.1', () => {
    const headers = { 'accept-encoding': 'gzip, deflate, br, zstd' }
    http.get({ host: '127.0.0.1', port: server.address().port, headers }, (res) => res.resume().on('end', () => {
      if (!res.headers['content-encoding']) throw new Error('The response is not compressed.')
      console.log(performance.now() - startedAt)
      process.exit()
    }))
  })
})()`

/** @param {string} loading */
const timeOf = (loading) =>
  Number(execFileSync(process.execPath, ['-e', programFor(loading)], { cwd: import.meta.dirname }))

/** @param {number[]} times */
const median = (times) => times.toSorted((a, b) => a - b)[times.length >> 1]

export async function start() {
  const rows = ['require', 'import'].map((way) => {
    const loadings = ENTRIES.map((name) =>
      way === 'import' ? `(await import('${name}')).default` : `require('${name}')`,
    )
    const rounds = Array.from({ length: ROUNDS }, () => loadings.map(timeOf))
    const [peer = 0, ...ours] = ENTRIES.map((_name, at) => median(rounds.map((times) => times[at] ?? 0)))
    const [express = '', root = ''] = ours.map((ms) => ((ms ?? 0) / peer).toFixed(2))
    return {
      By: `\`${way}\``,
      '`compression`, ms': peer.toFixed(0),
      '`wirepress/express`': express,
      '`wirepress`': root,
    }
  })
  return { text: table(rows) }
}
