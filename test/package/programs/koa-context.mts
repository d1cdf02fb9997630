import Koa from 'koa'
import compress from 'wirepress/koa'

new Koa().use(compress()).use((ctx) => {
  ctx.compress = ctx.path === '/token' ? false : { threshold: 0 }
})
