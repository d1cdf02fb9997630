// Where a framework leaves the files that browsers get, which may not be where Vite wrote them.
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'

export type Framework = 'nuxt' | 'sveltekit' | 'astro' | 'nitro' | undefined

export function frameworkOf(plugins: readonly { name: string }[]): Framework {
  const has = (pattern: RegExp): boolean => plugins.some(({ name }) => pattern.test(name))
  if (has(/^nuxt:/)) return 'nuxt'
  if (has(/^vite-plugin-sveltekit/)) return 'sveltekit'
  if (has(/^astro:/)) return 'astro'
  return has(/\bnitro/) ? 'nitro' : undefined
}

/** The folders that the usual adapters and presets of a framework copy the client's files to, from the project's root. */
export const DEPLOYED_FOLDERS = {
  sveltekit: ['build/client', 'build', '.vercel/output/static', '.svelte-kit/cloudflare'],
  nitro: ['.output/public', '.vercel/output/static', 'dist/public', 'dist'],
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
  const nuxt = kit.useNuxt()
  const nitro = kit.useNitro()
  nuxt.hook('close', () => listener(nuxt.options.rootDir, nitro.options.output.publicDir))
}
