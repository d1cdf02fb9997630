import { existsSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { Plugin, ResolvedConfig, UserConfig } from 'vite' with { 'resolution-mode': 'import' }
import { checkBoolean, checkPath } from '../../src/base/check.js'
import { isInside } from '../../src/base/files.js'
import { type PrecompressOptions, resolveBuildSettings } from '../../src/static/build/options.js'
import { beginBuild, filesIn, type Output, stateOf, takeOutputs } from './build-state.js'
import { compressOutput, findDeployed } from './compress-output.js'
import { afterNuxt, DEPLOYED_FOLDERS, type Framework, frameworkOf } from './frameworks.js'
import type { AssetInfo, Bundle } from './hashed-files.js'
import { compressLateChanges } from './late-changes.js'
import { type Naming, withStems } from './stems.js'

export interface PluginOptions extends Omit<PrecompressOptions, 'history' | 'inferHashed'> {
  /**
   * Where releases are remembered, from the project's root. `false` remembers none.
   * @default '.wirepress-history'
   */
  history?: string | URL | false | undefined
  /**
   * The folder to compress, if your framework moves the client's files to one that is not found.
   * @default the folder that Vite or the framework writes to
   */
  dir?: string | URL | undefined
  /**
   * `false` leaves the names of chunks as the framework gives them.
   * @default true
   */
  stems?: boolean | undefined
}

/** What makes the plugin an Astro integration too. */
export interface AstroHooks {
  'astro:config:setup'(context: { updateConfig(config: { vite: { plugins: never[] } }): unknown }): void
  'astro:build:done'(context: { dir: URL }): Promise<void>
}

/** What a hook can see of its build. Vite 5 has no environments. */
interface HookContext {
  readonly environment?: { readonly config: Pick<ResolvedConfig, 'build'> & { readonly consumer: string } }
}

/** The hooks that learn which names are hashed. Workers are bundled apart, and get these too. */
function hashWatchingHooks(root: () => string): Pick<Plugin, 'outputOptions' | 'generateBundle'> {
  return {
    outputOptions: {
      order: 'post',
      handler(output) {
        const naming = output.assetFileNames as Naming<AssetInfo> | undefined
        return naming ? { ...output, assetFileNames: stateOf(root()).hashed.watchAssetNames(naming) } : null
      },
    },
    generateBundle: {
      order: 'post',
      handler: (_output, bundle) => stateOf(root()).hashed.note(bundle as Bundle),
    },
  }
}

/**
 * Compresses the client's files after `vite build`, with deltas against earlier releases.
 *
 * @example
 * export default defineConfig({ plugins: [precompress()] })
 */
export function precompress(given: PluginOptions | null = {}): Plugin & { hooks: AstroHooks } {
  const { history = '.wirepress-history', dir, stems, ...options } = given ?? {}
  const givesStems = checkBoolean('stems', stems, true)
  const historyPath = history === false ? undefined : checkPath('history', history)
  const chosenDir = dir === undefined ? undefined : checkPath('dir', dir)
  const { previous } = resolveBuildSettings('.', options) // A bad option fails before the build, and not after it.
  let config: ResolvedConfig
  let framework: Framework
  let isIntegration = false
  const ownFolders = new Set<string>()

  const buildOf = (context: HookContext): ResolvedConfig['build'] => context.environment?.config.build ?? config.build
  const isClient = (context: HookContext): boolean =>
    context.environment ? context.environment.config.consumer === 'client' : !config.build.ssr

  function warnOfAstro(): void {
    config.logger.warn('In Astro, list wirepress under "integrations", or pages and styles are missed.')
  }

  function warnOfRepeat(plugins: readonly Plugin[]): void {
    if (plugins.filter(({ name }) => name === plugin.name).length === 1) return
    const advice = 'One entry writes every coding in its "encodings", and the command compresses a second folder.'
    config.logger.warn(`wirepress is listed more than once, and only the first entry's options apply. ${advice}`)
  }

  function deployedFolderOf(output: Output, root: string): string | undefined {
    if (chosenDir !== undefined) return resolve(root, chosenDir)
    if (framework !== 'sveltekit' && framework !== 'nitro') return output.folder
    return findDeployed(root, DEPLOYED_FOLDERS[framework], output, stateOf(config.root))
  }

  /** `root` and `movedTo` are given by a framework that knows better than Vite's configuration. */
  async function compress(root = config.root, movedTo?: string): Promise<void> {
    const state = stateOf(config.root)
    // Where a framework runs the show, another instance of the plugin may have seen the client's build.
    const outputs = takeOutputs(
      config.root,
      ({ folder }) => state.isRunByBuilder || framework !== undefined || ownFolders.has(folder),
    )
    const settings = {
      ...options,
      previous: previous.map((path) => resolve(root, path)),
      // Each save in watch mode would push a real release out.
      history: historyPath === undefined || config.build.watch ? undefined : resolve(root, historyPath),
    }
    for (const output of outputs) {
      const folder = chosenDir === undefined && movedTo ? movedTo : deployedFolderOf(output, root)
      if (folder === undefined || !existsSync(folder)) {
        const where = folder === undefined ? "where the client's files are deployed from" : `the folder "${folder}"`
        config.logger.warn(
          `wirepress compressed nothing, because it did not find ${where}. Name it in the option "dir".`,
        )
        continue
      }
      await compressOutput({ root, folder, output, state, options: settings, logger: config.logger })
    }
  }

  function noteOutput(build: ResolvedConfig['build'], folder: string, bundle: Bundle): void {
    const { publicDir } = config
    const copiesPublic = build.copyPublicDir && publicDir && !isInside(publicDir, folder)
    const entries = Object.values(bundle).flatMap((file) => (file.type === 'chunk' && file.isEntry ? file.name : []))
    ownFolders.add(folder)
    stateOf(config.root).addOutput({
      folder,
      emitted: new Set(Object.entries(bundle).flatMap(([name, file]) => [name, file.fileName])),
      copied: new Set(copiesPublic ? filesIn(publicDir) : []),
      isShared: build.emptyOutDir === false && !config.builder && framework === undefined,
      entryNames: framework === undefined && !config.builder ? entries : [],
    })
  }

  /** It needs hooks that run before those of the main plugin, which has one hook of each name. */
  const earlyPlugin: Plugin = {
    name: 'wirepress:early',
    buildApp: {
      order: 'pre',
      async handler() {
        beginBuild(config.root).isRunByBuilder = true
      },
    },
    generateBundle: {
      order: 'pre',
      handler: (_output, bundle) => stateOf(config.root).hashed.note(bundle as Bundle),
    },
    outputOptions(output) {
      if (!givesStems || !isClient(this) || config.build.lib) return null
      const changed = { ...output }
      for (const key of ['chunkFileNames', 'entryFileNames'] as const) {
        if (output[key]) changed[key] = withStems(output[key] as Parameters<typeof withStems>[0])
      }
      return changed
    },
  }

  const plugin: Plugin = {
    name: 'wirepress',
    apply: 'build',
    enforce: 'post',
    sharedDuringBuild: true,
    ...hashWatchingHooks(() => config.root),
    config(userConfig) {
      const added: UserConfig = {
        worker: { plugins: () => [{ name: 'wirepress:worker', ...hashWatchingHooks(() => config.root) }] },
      }
      if (!process.env['VITE_SSG']) return added
      const ownHook = (userConfig as { ssgOptions?: { onFinished?(): unknown } }).ssgOptions?.onFinished
      async function onFinished(): Promise<void> {
        await ownHook?.()
        await compressLateChanges()
      }
      return { ...added, ssgOptions: { onFinished } } as UserConfig
    },
    configResolved(resolved) {
      config = resolved
      framework = frameworkOf(resolved.plugins)
      // The function returns one plugin, so that it can be an Astro integration too. The other joins it here.
      const plugins = resolved.plugins as Plugin[]
      if (plugins.findLast(({ name }) => name === plugin.name)?.closeBundle === plugin.closeBundle)
        warnOfRepeat(plugins)
      if (!plugins.includes(earlyPlugin)) plugins.push(earlyPlugin)
    },
    buildStart() {
      if (isClient(this) && !stateOf(config.root).isRunByBuilder && framework === undefined) beginBuild(config.root)
    },
    writeBundle({ dir: folder, file }, bundle) {
      const target = folder ?? (file && dirname(file))
      if (isClient(this) && target) noteOutput(buildOf(this), resolve(config.root, target), bundle as Bundle)
    },
    closeBundle: {
      order: 'post',
      sequential: true,
      async handler() {
        const { outputs, isRunByBuilder } = stateOf(config.root)
        if (outputs.length === 0 || isIntegration) return
        if (framework === 'nuxt') return isClient(this) ? afterNuxt(config.root, compress) : undefined
        if (framework === 'astro' && !isRunByBuilder && isClient(this)) warnOfAstro()
        // SvelteKit 2 builds the client in the middle of the server's build, and runs its adapter after both.
        const isLast = framework === 'sveltekit' ? !isClient(this) : isClient(this)
        if (isLast && !isRunByBuilder) await compress()
      },
    },
    buildApp: {
      order: 'post',
      async handler() {
        const state = stateOf(config.root)
        try {
          if (isIntegration || framework === 'nuxt') return
          if (framework === 'astro') warnOfAstro()
          await compress()
        } finally {
          // If nothing has been built by now, Vite builds each environment by itself after this hook.
          state.isRunByBuilder = false
        }
      },
    },
  }
  const hooks: AstroHooks = {
    'astro:config:setup'({ updateConfig }) {
      isIntegration = true
      updateConfig({ vite: { plugins: [plugin as never] } })
    },
    async 'astro:build:done'({ dir: output }) {
      const folder = resolve(fileURLToPath(output))
      const state = stateOf(config.root)
      // A site with no scripts has no client build.
      const [client] = state.outputs
      const copied = new Set(config.publicDir ? filesIn(config.publicDir) : [])
      state.outputs = [{ folder, emitted: client?.emitted ?? new Set(), copied, isShared: false, entryNames: [] }]
      await compress(config.root, folder)
    },
  }
  return { ...plugin, hooks }
}
