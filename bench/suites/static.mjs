import { appendFileSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { request } from 'undici'
import { bundleV1, bundleV2, payloads } from '../../examples/data.mjs'
import { BROWSER, compare, quantile, ROUNDS, start, startAll, versus } from '../lib/comparison.mjs'
import { command, inFolder, put } from '../lib/scratch.mjs'
import { ratio, table, whole } from '../lib/table.mjs'

export const files = () =>
  inFolder(async (folder) => {
    const root = join(folder, 'dist')
    put(join(folder, 'earlier/app-B7pLw2Xc.js'), bundleV1)
    put(join(root, 'app-Dk3x9QzB.js'), bundleV2)
    const { totals } = JSON.parse(
      command(['precompress', root, '--previous', join(folder, 'earlier'), '--json']).output,
    )
    const rows = []
    for (const [framework, Peer] of Object.entries({ Express: 'express-static-gzip', Fastify: '@fastify/static' })) {
      const cells = [{ kind: 'repeated', accept: BROWSER, count: 3000, path: '/app-Dk3x9QzB.js' }]
      for (const { peer, ours } of await compare(await startAll(framework, ['peer', 'ours'], { root }), cells))
        rows.push({ Peer, ...versus(peer, ours) })
    }
    const sizes = Object.fromEntries(Object.entries(totals).map(([coding, size]) => [coding, whole(size)]))
    return { text: `${table(rows)}\n\n${table([{ Bytes: 'react-dom 18.3.1, after 18.2.0', ...sizes }])}` }
  })

export async function builds() {
  const rows = []
  for (const count of [1000, 10_000]) {
    const row = await inFolder(async (root) => {
      for (let at = 0; at < count; at++)
        put(join(root, `${at % 100}/${at}.js`), bundleV2.subarray((at * 12) % 120_000).subarray(0, 4000))
      const first = command(['precompress', root])
      const second = command(['precompress', root])
      return {
        'Files of 4 KB': whole(count),
        'First run, s': first.seconds.toFixed(1),
        'Peak RSS, MB': whole(first.peakMb),
        'Second run, s': ratio(second.seconds),
        'First ÷ second': whole(first.seconds / second.seconds),
      }
    })
    rows.push(row)
  }
  return { text: table(rows) }
}

export const seekable = () =>
  inFolder(async (root) => {
    const block = Buffer.from(`${payloads.join('\n')}\n`)
    const logs = Object.entries({ '100 MB': 1e8, '1 GB': 1e9 }).map(([Log, size]) => ({
      Log,
      size,
      name: `${size}.log`,
      cpu: /** @type {number[]} */ ([]),
    }))
    for (const { name, size } of logs)
      for (let written = 0; written < size; written += block.length) appendFileSync(join(root, name), block)
    command(['precompress', root, '--seekable', '*.log'])
    for (const { name } of logs) rmSync(join(root, name))
    const server = await start({ framework: 'Express', contender: 'ours', root })
    const twice = Buffer.concat([block, block])
    for (let round = 0; round <= ROUNDS; round++) {
      for (const { name, size, cpu } of logs) {
        const before = await server.usage()
        for (let at = 1; at <= 200; at++) {
          const from = Math.floor((((round * 200 + at) * 0.618_034) % 1) * (size - 1024))
          const { body } = await request(`${server.origin}/${name}`, {
            headers: { range: `bytes=${from}-${from + 1023}` },
          })
          if (
            !twice
              .subarray(from % block.length)
              .subarray(0, 1024)
              .equals(await body.bytes())
          )
            throw new Error(`Wrong bytes at ${from}`)
        }
        if (round > 0) cpu.push(((await server.usage()).cpu - before.cpu) / 200)
      }
    }
    server.stop()
    return {
      text: table(
        logs.map(({ Log, name, cpu }) => ({
          Log,
          'Stored bytes': whole(statSync(join(root, `${name}.seekable.zst`)).size),
          'µs for a 1 KB range': whole(quantile(cpu)),
        })),
      ),
    }
  })
