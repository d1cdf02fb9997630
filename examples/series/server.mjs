import express from 'express'
import compress from 'wirepress/express'
import { announce } from '../announce.mjs'
import { MEDIA_TYPE, series } from './codec.mjs'
import { datasets } from './data.mjs'

const app = express().use(compress({ codecs: [series] }))
app.get('/', (_req, res) => void res.json(Object.keys(datasets)))
for (const [name, values] of Object.entries(datasets)) {
  app.get(`/${name}`, (_req, res) => void res.type(MEDIA_TYPE).send(Buffer.from(values.buffer)))
}

const server = app.listen(Number(process.env.PORT ?? 3000), '127.0.0.1', () => announce(server))
