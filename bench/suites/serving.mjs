// The other things that a server meets: streams, repeats, skips, very large bodies and many connections.
import { BROWSER, compare, PEERS, startAll, versus } from '../lib/comparison.mjs'
import { ratio, table, whole } from '../lib/table.mjs'

export async function streams() {
  const cells = ['NDJSON', 'HTML'].flatMap((kind) => [BROWSER, 'gzip'].map((accept) => ({ kind, accept, count: 96 })))
  const rows = []
  for (const [framework, Peer] of Object.entries(PEERS)) {
    for (const { cell, peer, ours } of await compare(await startAll(framework, ['peer', 'ours']), cells)) {
      rows.push({
        Peer,
        Header: cell.accept === BROWSER ? 'browser' : cell.accept,
        Stream: cell.kind,
        ...versus(peer, ours),
      })
    }
  }
  return { text: table(rows), brief: table(rows.filter(({ Peer }) => Peer === 'compression')) }
}

export async function repeated() {
  const results = await compare(await startAll('Express', ['peer', 'ours']), [
    { kind: 'repeated', accept: BROWSER, count: 500 },
  ])
  return { text: table(results.map(({ peer, ours }) => ({ Peer: 'compression', ...versus(peer, ours) }))) }
}

export async function skipped() {
  const rows = []
  for (const Framework of Object.keys(PEERS)) {
    const cells = [{ kind: 'skipped', accept: BROWSER, count: 12_000 }]
    for (const { none, peer, ours } of await compare(await startAll(Framework, ['none', 'peer', 'ours']), cells)) {
      rows.push({
        Framework,
        'No middleware, µs': none.cpu.toFixed(1),
        'Peer ÷ none': ratio(peer.cpu / none.cpu),
        'Ours ÷ none': ratio(ours.cpu / none.cpu),
      })
    }
  }
  return { text: table(rows) }
}

export async function scale() {
  const cells = [
    { kind: '1.3 MB', accept: BROWSER, count: 40, connections: 4 },
    { kind: '13 MB', accept: BROWSER, count: 4, connections: 4 },
    { kind: '10 KB', accept: BROWSER, count: 5000, connections: 32 },
    { kind: '10 KB', accept: BROWSER, count: 5000, connections: 1000 },
  ]
  const results = await compare(await startAll('Express', ['ours']), cells)
  const rows = results.map(({ cell, ours }, at) => ({
    Body: cell.kind,
    Connections: cell.connections ?? '',
    'Our µs': whole(ours.cpu),
    'Our bytes': whole(ours.bytes),
    'Against the row above': at % 2 ? ratio(ours.cpu / (results[at - 1]?.ours.cpu ?? NaN)) : '',
  }))
  return { text: table(rows) }
}

export async function loop() {
  const cells = ['zstd', 'br', 'gzip'].map((accept) => ({
    kind: '20 MB',
    accept,
    count: 2,
    connections: 2,
    watchLoop: true,
  }))
  // Fastify, because Express hashes each body for its ETag, and that alone blocks for longer than the limit.
  const results = await compare(await startAll('Fastify', ['ours']), cells)
  return {
    text: table(
      results.map(({ ours }) => ({ Coding: ours.coding, 'Event loop delay at p99, ms': ours.loopDelay.toFixed(1) })),
    ),
  }
}
