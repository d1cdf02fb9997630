// Two Node services. One calls the other a hundred times, first with zstd alone and then with a shared dictionary.
import { once } from 'node:events'
import express from 'express'
import { Agent, request } from 'undici'
import { trainDictionary } from 'wirepress'
import compress from 'wirepress/express'
import encoding from 'wirepress/undici'
import { originOf } from './announce.mjs'
import { payloads } from './data.mjs'

const bytes = await trainDictionary(payloads.filter((_, at) => at % 2 === 0))
const app = express().use(compress({ dictionaries: [{ match: '/events/*', path: '/dictionaries/events', bytes }] }))
app.get('/events/:id', (req, res) => void res.type('json').send(payloads[Number(req.params.id)]))
const server = app.listen(0, '127.0.0.1')
await once(server, 'listening')

/** @type {import('node:net').Socket[]} */
const sockets = []
server.on('connection', (socket) => sockets.push(socket))

for (const dictionaries of [false, true]) {
  const dispatcher = new Agent().compose(encoding({ dictionaries }))
  for (let id = 1; id < 200; id += 2) {
    const { body } = await request(`${originOf(server)}/events/${id}`, { dispatcher })
    if ((await body.text()) !== payloads[id]) throw new Error(`Event ${id} arrived changed.`)
  }
  const sent = sockets.splice(0).reduce((total, { bytesWritten }) => total + bytesWritten, 0)
  console.log(
    `${dictionaries ? 'With' : 'Without'} dictionaries: ${sent} bytes on the wire, headers${dictionaries ? ' and the dictionary' : ''} included`,
  )
}
server.close()
server.closeAllConnections()
