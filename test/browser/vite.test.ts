import { cpSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it, vi } from 'vitest'
import { CHROMIUM, newPage } from '../support/browser'
import { ROOT } from '../support/data'
import { staticAdapters } from '../support/static'
import { cli, folderWith, node } from '../support/system'

it.skipIf(!CHROMIUM)(
  'a Vite app gets brotli on a first visit and a delta after a deploy',
  { timeout: 120_000 },
  async () => {
    const cwd = folderWith({
      'index.html': '<!doctype html><div id="app"></div><script type="module" src="/main.js"></script>',
    })
    symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'))
    async function release(greeting, ...args) {
      const source = `import { createRoot } from 'react-dom/client'\ncreateRoot(document.getElementById('app')).render('${greeting}')`
      writeFileSync(join(cwd, 'main.js'), source)
      expect(
        (
          await node([join(ROOT, 'node_modules/vite/bin/vite.js'), 'build'], { cwd, env: { NODE_ENV: 'production' } })
            .exited
        ).code,
      ).toBe(0)
      expect((await cli(['precompress', 'dist', ...args], { cwd }).exited).code).toBe(0)
    }
    await release('First release')
    renameSync(join(cwd, 'dist'), join(cwd, 'last-release'))
    await release('Second release', '--previous', 'last-release')

    for (const { serve } of staticAdapters) {
      const live = folderWith()
      cpSync(join(cwd, 'last-release'), live, { recursive: true })
      const { origin, get } = await serve(live)
      const page = await newPage()
      async function visit(text) {
        const [script] = await Promise.all([page.waitForResponse(/\.js$/), page.goto(`${origin}/?${text}`)])
        await page.getByText(text).waitFor()
        const size = await page.evaluate((url) => performance.getEntriesByName(url)[0].encodedBodySize, script.url())
        return { coding: (await script.allHeaders())['content-encoding'], size }
      }
      const first = await visit('First release')
      // Chromium takes a moment to register the dictionary. It has, once it offers it for a URL that matches.
      await vi.waitFor(async () => {
        const [probe] = await Promise.all([
          page.waitForRequest(/probe/),
          page.evaluate(() => fetch('/assets/index-probe.js').then(() => {})),
        ])
        expect(await probe.allHeaders()).toHaveProperty('available-dictionary')
      }, 10_000)
      const before = (await get()).text()
      rmSync(join(live, 'assets'), { recursive: true })
      cpSync(join(cwd, 'dist'), live, { recursive: true })
      await vi.waitFor(async () => expect((await get()).text()).not.toBe(before), 3000)
      const second = await visit('Second release')
      expect([first.coding, second.coding, second.size < first.size / 50]).toEqual([
        'br',
        expect.stringMatching(/^dc[bz]$/),
        true,
      ])
    }
  },
)
