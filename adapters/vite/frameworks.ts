// Where a framework leaves the files that browsers get, which may not be where Vite wrote them.
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'

export type Framework = 'nuxt' | 'sveltekit' | 'astro' | undefined

export function frameworkOf(plugins: readonly { name: string }[]): Framework {
  const has = (start: string): boolean => plugins.some(({ name }) => name.startsWith(start))
  return has('nuxt:') ? 'nuxt' : has('vite-plugin-sveltekit') ? 'sveltekit' : has('astro:') ? 'astro' : undefined
}

/** The default folders of SvelteKit's Node and static adapters. `sample` is a file of this build. */
export function sveltekitOutput(root: string, sample: string): string | undefined {
  return ['build/client', 'build']
    .map((folder) => join(root, folder))
    .find((folder) => existsSync(join(folder, sample)))
}

interface NuxtKit {
  useNuxt(): { options: { rootDir: string }; hook(name: 'close', listener: () => Promise<void>): void }
  useNitro(): { options: { output: { publicDir: string } } }
}

/** Nuxt copies the client's files to their place after Vite has finished. */
export async function afterNuxt(
  root: string,
  listener: (root: string, output: string) => Promise<void>,
): Promise<void> {
  const kit = (await import(pathToFileURL(createRequire(join(root, '_')).resolve('nuxt/kit')).href)) as NuxtKit
  const [nuxt, nitro] = [kit.useNuxt(), kit.useNitro()]
  nuxt.hook('close', () => listener(nuxt.options.rootDir, nitro.options.output.publicDir))
}
