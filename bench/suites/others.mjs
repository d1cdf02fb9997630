// Hono's own middleware, and nginx as a reference from outside Node.
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { originOf } from '../../examples/announce.mjs'
import { bodyAt, pathOf } from '../lib/bodies.mjs'
import { BROWSER, compare, start, startAll, versus } from '../lib/comparison.mjs'
import { inFolder, put } from '../lib/scratch.mjs'
import { table } from '../lib/table.mjs'
import { COUNTS } from './responses.mjs'

const FILES = 128

export async function hono() {
  const cells = Object.entries(COUNTS).map(([kind, count]) => ({ kind, accept: BROWSER, count: Math.ceil(count / 2) }))
  const results = await compare(await startAll('Hono', ['peer', 'ours']), cells)
  return {
    text: table(
      results.map(({ cell, peer, ours }) => ({ Peer: 'hono/compress', Body: cell.kind, ...versus(peer, ours) })),
    ),
  }
}

/** nginx compresses a file anew for each request, so its bodies need not be unique. @param {string} folder */
async function startNginx(folder) {
  const probe = createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const origin = originOf(probe)
  await once(probe.close(), 'close')
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((kind) => `${kind}_temp_path ${kind};`)
    .join(' ')
  const server = `server { listen ${origin.slice(7)}; root ${folder}; gzip on; gzip_comp_level 4; gzip_types *; keepalive_requests 1000000; }`
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid pid; events {} http { access_log off; ${paths} ${server} }`,
  )
  const child = spawn('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], { stdio: 'inherit' })
  await sleep(500)
  const cpu = () => Number(readFileSync(`/proc/${child.pid}/schedstat`, 'utf8').split(' ')[0]) / 1000
  return {
    origin,
    usage: async () => ({ cpu: cpu(), peakRss: 0, loopDelay: 0 }),
    stop: () => {
      child.kill()
    },
  }
}

export async function nginx() {
  if (process.platform !== 'linux' || spawnSync('nginx', ['-v']).error)
    return { text: 'Skipped: this needs Linux, and nginx on the PATH.' }
  return inFolder(async (folder) => {
    const cells = Object.entries(COUNTS).flatMap(([kind, count]) => {
      for (const path of Array.from({ length: FILES }, (_, id) => pathOf(kind, id)))
        put(join(folder, path), /** @type {string | Buffer} */ (bodyAt(path).body))
      return [
        { kind, count, accept: 'gzip', cycle: FILES, without: ['ours'] },
        { kind, count, accept: 'gzip', without: ['peer'] },
      ]
    })
    const results = await compare(
      { peer: await startNginx(folder), ours: await start({ framework: 'Fastify', contender: 'ours' }) },
      cells,
    )
    const rows = results.flatMap(({ cell, ours }, at) => {
      const peer = results[at - 1]?.peer
      return at % 2 && peer ? [{ Peer: 'nginx, gzip 4', Body: cell.kind, ...versus(peer, ours) }] : []
    })
    return { text: table(rows) }
  })
}
