// node examples/lz4/client.mjs [url]
import { Agent, fetch } from 'undici'
import encoding from 'wirepress/undici'
import { lz4 } from './codec.mjs'

const url = process.argv[2] ?? 'http://127.0.0.1:3000/'
const dispatcher = new Agent().compose(encoding({ codecs: [lz4], encodings: ['lz4'], requestEncoding: 'lz4' }))

const events = /** @type {object[]} */ (await (await fetch(url, { dispatcher })).json())
console.log(`Received ${events.length} events in lz4.`)
const reply = await fetch(url, {
  dispatcher,
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(events[0]),
})
console.log('Sent one back in lz4:', await reply.text())
