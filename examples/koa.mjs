import Koa from 'koa'
import compress from 'wirepress/koa'
import { announce } from './announce.mjs'

const app = new Koa()
app.use(compress())
app.use((ctx) => {
  ctx.body = { squares: Array.from({ length: 1000 }, (_, n) => ({ n, square: n * n })) }
})

const server = app.listen(Number(process.env.PORT ?? 3000), '127.0.0.1', () => announce(server))
