import { expect, it } from 'vitest'
import { adapters } from '../support/adapters'
import { TEXT } from '../support/data'
import { CODINGS } from '../support/decode'

it.each(CODINGS)('gives an empty stream a valid body in %s, on an encoder that has been used', async (coding) => {
  const { get } = await adapters[0].serveRaw({ effort: 'default' }, (req, res) => {
    res.setHeader('Content-Type', 'text/plain').flushHeaders()
    res.end(req.url === '/empty' ? undefined : TEXT)
  })
  for (const path of ['/', '/empty', '/empty', '/']) {
    const reply = await get(coding, {}, path)
    expect([reply.coding, reply.raw.length > 0, reply.text()]).toEqual([coding, true, path === '/' ? TEXT : ''])
  }
})
