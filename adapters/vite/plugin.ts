import { existsSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { Plugin, ResolvedConfig } from 'vite' with { 'resolution-mode': 'import' }
import { checkBoolean, checkPath } from '../../src/base/check.js'
import { type PrecompressOptions, resolveBuildSettings } from '../../src/static/build/options.js'
import { precompress as run } from '../../src/static/build/precompress.js'
import { staleError } from '../../src/static/build/strays.js'
import { noteLines, visitLines } from '../../src/static/build/summary.js'
import { afterNuxt, type Framework, frameworkOf, sveltekitOutput } from './frameworks.js'
import { type Naming, patternOf, withStems } from './stems.js'

export interface PluginOptions extends Omit<PrecompressOptions, 'history'> {
  /** Default: `'.wirepress-history'`, in the project's root. `false` remembers no releases. */
  history?: string | URL | false | undefined
  /** The folder to compress, if your framework moves the client's files to one that is not found. */
  dir?: string | URL | undefined
  /** `false` leaves the names of chunks as the framework gives them. */
  stems?: boolean | undefined
}

/** What makes the plugin an Astro integration too. */
interface AstroHooks {
  'astro:config:setup'(context: { updateConfig(config: { vite: { plugins: never[] } }): unknown }): void
  'astro:build:done'(context: { dir: URL }): Promise<void>
}

/**
 * Compresses the client's files after `vite build`, with deltas against the last three releases.
 *
 * @example
 * export default defineConfig({ plugins: [precompress()] })
 */
export function precompress(given: PluginOptions | null = {}): Plugin & { hooks: AstroHooks } {
  const { history = '.wirepress-history', dir, stems, ...options } = given ?? {}
  const givesStems = checkBoolean('stems', stems, true)
  const historyPath = history === false ? undefined : checkPath('history', history)
  const chosen = dir === undefined ? undefined : checkPath('dir', dir)
  const { previous } = resolveBuildSettings('.', options) // A bad option fails before the build, and not after it.
  const hashed = new Set<string>()
  let config: ResolvedConfig
  let framework: Framework
  let written: { folder: string; sample: string } | undefined
  let hashesAssets = true
  let isAppBuilt = false
  let isIntegration = false

  async function compress(root: string, output: string | undefined): Promise<void> {
    const folder = chosen === undefined ? output : resolve(root, chosen)
    const sample = written?.sample
    written = undefined
    if (sample === undefined) return
    if (folder === undefined || (chosen === undefined && !existsSync(join(folder, sample))))
      return config.logger.warn('wirepress did not find the client\'s files. Name their folder in the option "dir".')
    const report = await run(folder, {
      ...options,
      previous: previous.map((path) => resolve(root, path)),
      // Each save in watch mode would push a real release out.
      history: historyPath === undefined || config.build.watch ? undefined : resolve(root, historyPath),
      hashed: [(path: string) => hashed.has(path), ...[options.hashed ?? []].flat()],
    })
    for (const line of [...noteLines(report), ...visitLines(report)]) config.logger.info(`wirepress: ${line}`)
    if (report.stale.length > 0) throw staleError(report.stale)
  }

  /** An asset does not say whether its name was given a hash, so the patterns that name assets are watched. */
  function noteAssetNames<Info>(naming: Naming<Info>): Naming<Info> {
    if (typeof naming !== 'string') return (info) => noteAssetNames(patternOf(naming, info)) as string
    hashesAssets &&= naming.includes('[hash')
    return naming
  }

  const plugin: Plugin = {
    name: 'wirepress',
    apply: 'build',
    enforce: 'post',
    sharedDuringBuild: true,
    configResolved(resolved) {
      config = resolved
      framework = frameworkOf(resolved.plugins)
    },
    outputOptions(output) {
      if (this.environment.config.consumer !== 'client' || config.build.lib) return null
      const changed = { ...output, assetFileNames: output.assetFileNames && noteAssetNames(output.assetFileNames) }
      for (const key of givesStems ? (['chunkFileNames', 'entryFileNames'] as const) : [])
        if (output[key]) changed[key] = withStems(output[key] as Parameters<typeof withStems>[0])
      return changed
    },
    writeBundle({ dir: folder }, bundle) {
      if (this.environment.config.consumer !== 'client' || !folder) return
      for (const [name, file] of Object.entries(bundle)) {
        const isHashed =
          file.type === 'chunk'
            ? file.preliminaryFileName !== name
            : hashesAssets &&
              !config.build.lib &&
              file.names.length > 0 &&
              !file.names.some((own) => name.endsWith(own))
        if (isHashed) hashed.add(name)
      }
      written = { folder, sample: Object.keys(bundle).find((name) => hashed.has(name)) ?? '' }
    },
    closeBundle: {
      order: 'post',
      sequential: true,
      async handler() {
        if (!written || isIntegration || this.environment.config.consumer !== 'client') return
        if (framework === 'nuxt') return afterNuxt(config.root, compress)
        // From Vite 7, a framework that builds several environments says when it has finished with them all.
        const isAwaited = config.builder && 'viteVersion' in this.meta && !isAppBuilt
        if (!isAwaited) await compress(config.root, written.folder)
      },
    },
    buildApp: {
      order: 'post',
      async handler() {
        isAppBuilt = true
        if (!written || isIntegration || framework === 'nuxt') return
        if (framework === 'astro')
          config.logger.warn('In Astro, list wirepress under "integrations", or pages and styles are missed.')
        await compress(
          config.root,
          framework === 'sveltekit' ? sveltekitOutput(config.root, written.sample) : written.folder,
        )
      },
    },
  }
  const hooks: AstroHooks = {
    'astro:config:setup'({ updateConfig }) {
      isIntegration = true
      updateConfig({ vite: { plugins: [plugin as never] } })
    },
    async 'astro:build:done'({ dir: output }) {
      written = { folder: fileURLToPath(output), sample: '' }
      await compress(config.root, written.folder)
    },
  }
  return { ...plugin, hooks }
}
