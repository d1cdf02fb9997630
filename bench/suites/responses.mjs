import { allThree, BROWSER, contest, PEERS } from '../lib/contest.mjs'
import { ratio, table, whole } from '../lib/table.mjs'

const COUNTS = { '2 KB': 3000, '10 KB': 1500, '130 KB': 160 }

/** Unique whole bodies: each framework bare, with its usual middleware, and with wirepress. */
export async function responses() {
  const cells = [BROWSER, 'gzip', 'br'].flatMap((accept) =>
    Object.entries(COUNTS).map(([kind, count]) => ({ kind, accept, count })),
  )
  const rows = []
  const memory = []
  for (const [framework, peerName] of Object.entries(PEERS)) {
    const results = await contest(await allThree(framework), cells)
    for (const { cell, none, peer, ours } of results) {
      rows.push({
        Peer: peerName,
        Header: cell.accept === BROWSER ? 'browser' : cell.accept,
        Body: cell.kind,
        'Bare µs': whole(none.cpu),
        'Peer µs': whole(peer.cpu),
        'Our µs': whole(ours.cpu),
        'Peer ÷ ours': ratio(peer.cpu / ours.cpu),
        'Peer bytes': `${whole(peer.bytes)} ${peer.coding}`,
        'Our bytes': `${whole(ours.bytes)} ${ours.coding}`,
        'Bytes, ours ÷ peer': ratio(ours.bytes / peer.bytes),
      })
    }
    const peak = (/** @type {'none' | 'peer' | 'ours'} */ name) =>
      Math.max(...results.map((result) => result[name].peakRss)) / 2 ** 20
    memory.push({
      Peer: peerName,
      'Bare peak RSS, MB': whole(peak('none')),
      Peers: whole(peak('peer')),
      Ours: whole(peak('ours')),
      'Ours ÷ peer': ratio(peak('ours') / peak('peer')),
    })
  }
  return `${table(rows)}\n\n${table(memory)}`
}
