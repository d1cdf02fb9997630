import Fastify from 'fastify'
import compress from 'wirepress/fastify'
import { announce } from './announce.mjs'

const app = Fastify()
await app.register(compress)
app.get('/', async () => ({ squares: Array.from({ length: 1000 }, (_, n) => ({ n, square: n * n })) }))

await app.listen({ port: Number(process.env.PORT ?? 3000), host: '127.0.0.1' })
announce(app.server)
