import express from 'express'
import compress, { decompress } from 'wirepress/express'
import { announce } from '../announce.mjs'
import { payloads } from '../data.mjs'
import { lz4 } from './codec.mjs'

const app = express().use(compress({ codecs: [lz4] }), decompress({ codecs: [lz4] }), express.json())
app.get('/', (_req, res) => void res.type('json').send(`[${payloads.join()}]`))
app.post('/', (req, res) => void res.json({ received: Object.keys(req.body).length }))

const server = app.listen(Number(process.env.PORT ?? 3000), '127.0.0.1', () => announce(server))
