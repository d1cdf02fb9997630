import { hash } from 'node:crypto'
import { appendFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { trainDictionary } from 'wirepress'
import { brotliCodec, dczCodec } from '../internals.built.js'
import { packageFile, payloads } from '../../examples/data.mjs'
import { BROWSER, compare, startAll, versus } from '../lib/comparison.mjs'
import { measureCodec } from '../lib/encode.mjs'
import { command, inFolder } from '../lib/scratch.mjs'
import { table, whole } from '../lib/table.mjs'

/** @param {string[]} texts @param {number} parity */
const half = (texts, parity) => texts.filter((_, at) => at % 2 === parity).map((text) => Buffer.from(text))

export async function trainer() {
  const css = Object.entries(JSON.parse(String(packageFile('mdn-data', 'css/properties.json')))).map((entry) =>
    JSON.stringify(entry),
  )
  const rows = []
  for (const [Data, texts, size] of /** @type {const} */ ([
    ['Webhook payloads', payloads, 65_536],
    ["MDN's CSS properties", css, 16_384],
  ])) {
    const training = half(texts, 0)
    const tests = half(texts, 1)
    const dcz = async (/** @type {Buffer} */ bytes) =>
      whole((await measureCodec(dczCodec({ bytes, hash: hash('sha256', bytes) }, { level: 3 }), tests)).bytes)
    rows.push({
      Data,
      Dictionary: `${size / 1024} KB`,
      'Brotli 4': whole((await measureCodec(brotliCodec({ level: 4 }), tests)).bytes),
      'dcz 3, first samples': await dcz(Buffer.concat(training).subarray(0, size)),
      'dcz 3, trained': await dcz(await trainDictionary(training, { size })),
    })
  }
  const large = await inFolder(async (folder) => {
    const file = join(folder, 'samples.ndjson')
    const all = payloads.join('\n')
    // The payloads again and again, each time with other numbers in them.
    for (let copy = 1; (copy - 1) * all.length < 100e6; copy++)
      appendFileSync(file, `${all.replace(/\d{4,9}/g, (digits) => String(Number(digits) * copy))}\n`)
    return command(['train', file, '-o', join(folder, 'out.dict')])
  })
  return {
    text: `${table(rows)}\n\n100 MB of samples train in ${large.seconds.toFixed(0)} s, with a peak RSS of ${whole(large.peakMb)} MB.`,
  }
}

export const dcz = () =>
  inFolder(async (folder) => {
    const file = join(folder, 'api.dict')
    const dictionary = await trainDictionary(half(payloads, 0))
    writeFileSync(file, dictionary)
    const headers = { 'available-dictionary': `:${hash('sha256', dictionary, 'base64')}:` }
    const cells = [{ kind: '10 KB', accept: `${BROWSER}, dcb, dcz`, count: 4000, headers, dictionary }]
    const results = await compare(await startAll('Express', ['peer', 'ours'], { dictionary: file }), cells)
    return { text: table(results.map(({ peer, ours }) => ({ Peer: 'compression', ...versus(peer, ours) }))) }
  })
