import { BROWSER, compare, PEERS, startAll, versus } from '../lib/comparison.mjs'
import { ratio, table, whole } from '../lib/table.mjs'

/** A server that has just changed from large bodies to small ones takes a few thousand to settle at their cost. */
export const COUNTS = { '2 KB': 7500, '10 KB': 2000, '130 KB': 400 }

/** Unique whole bodies: each framework bare, at its floor, with its usual middleware, and with wirepress. */
export async function responses() {
  const cells = (process.env.BROWSER_ONLY ? [BROWSER] : [BROWSER, 'gzip', 'br']).flatMap((accept) =>
    Object.entries(COUNTS).map(([kind, count]) => ({
      kind,
      accept,
      count,
      without: accept === BROWSER ? [] : ['none', 'floor'],
    })),
  )
  const rows = []
  /** @type {Record<string, string>[]} */
  const floors = []
  const memory = []
  for (const [framework, Peer] of Object.entries(PEERS)) {
    const results = await compare(await startAll(framework, ['none', 'floor', 'peer', 'ours']), cells)
    for (const { cell, none, floor, peer, ours } of results) {
      const latency = `${peer.p99.toFixed(1)} / ${ours.p99.toFixed(1)}`
      rows.push({
        Peer,
        Header: cell.accept === BROWSER ? 'browser' : cell.accept,
        Body: cell.kind,
        ...versus(peer, ours),
        'p99 ms, peer / ours': latency,
      })
      if (cell.accept !== BROWSER) continue
      floors.push({
        Framework: framework,
        Body: cell.kind,
        'No middleware, µs': whole(none.cpu),
        'Floor µs': whole(floor.cpu),
        'Ours ÷ floor': ratio(ours.cpu / floor.cpu),
        Added: ratio((ours.cpu - none.cpu) / (peer.cpu - none.cpu)),
      })
    }
    const peak = (/** @type {'none' | 'peer' | 'ours'} */ name) =>
      Math.max(...results.map((result) => result[name].peakRss || 0)) / 2 ** 20
    memory.push({
      Peer,
      'Peak RSS, MB: no middleware': whole(peak('none')),
      peer: whole(peak('peer')),
      ours: whole(peak('ours')),
      'Ours ÷ peer': ratio(peak('ours') / peak('peer')),
    })
  }
  const brief = rows
    .filter(({ Header }) => Header === 'browser')
    .map((row, at) => ({
      ...row,
      'Ours ÷ floor': floors[at]?.['Ours ÷ floor'] ?? '',
      Added: floors[at]?.['Added'] ?? '',
    }))
  return { text: [rows, floors, memory].map(table).join('\n\n'), brief: table(brief) }
}

/** The same Express app, with the middleware and with `attach` on its server. */
export async function attach() {
  const cells = Object.entries(COUNTS).map(([kind, count]) => ({ kind, accept: BROWSER, count }))
  const results = await compare(await startAll('Express', ['ours', 'attach']), cells)
  const rows = results.map(({ cell, ours, attach: attached }) => ({
    Body: cell.kind,
    'CPU, attach ÷ middleware': ratio(attached.cpu / ours.cpu),
    'Bytes ratio': ratio(attached.bytes / ours.bytes),
  }))
  return { text: table(rows) }
}
