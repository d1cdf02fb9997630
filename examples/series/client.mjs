// node examples/series/client.mjs [url]
import { Agent, fetch } from 'undici'
import encoding from 'wirepress/undici'
import { series } from './codec.mjs'

const url = process.argv[2] ?? 'http://127.0.0.1:3000/'
const dispatcher = new Agent().compose(encoding({ codecs: [series] }))

const reply = await fetch(new URL('timestamps', url), { dispatcher })
const times = new BigInt64Array(await reply.arrayBuffer())
console.log(`Received ${times.length} timestamps, from ${new Date(Number(times[0])).toISOString()}.`)
