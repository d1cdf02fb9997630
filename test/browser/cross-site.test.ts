import { expect, it } from 'vitest'
import { adapters, replying } from '../support/adapters'
import { CHROMIUM, newPage } from '../support/browser'
import { TEXT } from '../support/data'

const SECRET = 'token=7f3a9c41e07b52d8a6c90e1f44b7d3a2'

it.skipIf(!CHROMIUM).each([
  ['identity', false],
  ['compress', true],
])("with crossSite: '%s', another site's guesses change a reply's size: %s", async (crossSite, leaks) => {
  const [{ serve }] = adapters
  const victim = await serve({ crossSite, padding: false }, ({ url, headers }) =>
    replying(`${TEXT}${headers.cookie ? SECRET : ''}${url}`, {
      'content-type': 'text/html',
      'set-cookie': 'session=1; SameSite=Lax',
    })(),
  )
  const attacker = await serve({}, replying('<p>Another site', { 'content-type': 'text/html' }))
  const page = await newPage()
  expect((await (await page.goto(victim.origin)).allHeaders())['content-encoding']).toBe('zstd')
  const lengths = []
  for (const guess of [SECRET, 'token=q8w7e6r5t4y3u2i1o0pQzXmVnKjHgLsD']) {
    await page.goto(`http://localhost:${attacker.port}/`)
    const url = `${victim.origin}/?${guess}`
    const [response] = await Promise.all([
      page.waitForResponse(url),
      page.evaluate((to) => void (location.href = to), url),
    ])
    expect(await response.request().allHeaders()).toMatchObject({ cookie: 'session=1', 'sec-fetch-site': 'cross-site' })
    lengths.push((await response.allHeaders())['content-length'])
    await page.waitForURL(url)
  }
  expect(lengths[0] !== lengths[1]).toBe(leaks)
  expect(await page.evaluate(async () => (await fetch('/own')).headers.get('content-encoding'))).toBe('zstd')
})
