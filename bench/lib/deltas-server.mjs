// One release of an app behind `compress`, in a process of its own. It tells its parent what each script and style cost.
import express from 'express'
import compress from 'wirepress/express'

process.once('message', (message) => {
  const { root, prefix, html, options, port } = /** @type {import('../suites/deltas.mjs').Deploy} */ (message)
  const site = express().use((req, res, next) => {
    const { socket, path } = req
    const before = socket.bytesWritten
    res.on('finish', () => {
      if (res.statusCode !== 200 || !/\.(?:m?js|css)$/.test(path)) return
      const headBytes = String(Reflect.get(res, '_header')).length
      process.send?.({ path: decodeURI(path.slice(prefix.length)), bytes: socket.bytesWritten - before - headBytes })
    })
    next()
  })
  site.use(compress(options))
  site.get('/', (_req, res) => void res.set('Cache-Control', 'no-store').send(html))
  site.use(prefix || '/', express.static(root, { maxAge: '1y', immutable: true }))
  site.listen(port, '127.0.0.1', () => process.send?.({}))
  process.on('message', () => process.send?.({ cpu: process.cpuUsage().user }))
})
