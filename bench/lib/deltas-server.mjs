// One release of an app behind `compress`, in a process of its own. It tells its parent what each script and style cost.
import express from 'express'
import compress from 'wirepress/express'

process.once('message', (message) => {
  const { root, prefix, html, options, port } = /** @type {import('../suites/deltas.mjs').Deploy} */ (message)
  const site = express().use((req, res, next) => {
    if (req.headers['x-replay']) return next()
    const { socket, path, url, headers } = req
    const before = socket.bytesWritten
    res.on('finish', () => {
      if (res.statusCode !== 200 || !/\.(?:m?js|css)$/.test(path)) return
      const headBytes = String(Reflect.get(res, '_header')).length
      const bytes = socket.bytesWritten - before - headBytes
      process.send?.({ path: decodeURI(path.slice(prefix.length)), bytes, url, headers })
      const offered = req.get('available-dictionary')?.slice(1, 9)
      if (process.env.TRACE) console.error(process.pid, bytes, res.get('content-encoding'), offered, path)
    })
    return next()
  })
  if (options) site.use(compress(options))
  site.get('/', (_req, res) => void res.set('Cache-Control', 'no-store').send(html))
  site.use(prefix || '/', express.static(root, { maxAge: '1y', immutable: true }))
  site.listen(port, '127.0.0.1', () => process.send?.({}))
  process.on('message', () => {
    const { userCPUTime, systemCPUTime, maxRSS } = process.resourceUsage()
    process.send?.({ cpu: userCPUTime + systemCPUTime, peakMb: maxRSS / 1024 })
  })
})
