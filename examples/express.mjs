import express from 'express'
import compress from 'wirepress/express'
import { announce } from './announce.mjs'

const app = express()
app.use(compress())
app.get('/', (_req, res) => void res.json({ squares: Array.from({ length: 1000 }, (_, n) => ({ n, square: n * n })) }))

const server = app.listen(Number(process.env.PORT ?? 3000), '127.0.0.1', (error) => {
  if (error) throw error
  announce(server)
})
