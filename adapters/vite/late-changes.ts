// Tools such as vite-ssg and VitePress render pages after Vite has finished, and offer a plugin no hook for that.
// So each compressed folder is looked at once more as the process ends.
import { existsSync, readFileSync, rmSync, statSync } from 'node:fs'
import { hash } from 'node:crypto'
import { join } from 'node:path'
import { messageOf } from '../../src/base/errors.js'
import { parseManifest } from '../../src/static/manifest.js'
import { MANIFEST_NAME, variantSuffix } from '../../src/static/names.js'
import { filesIn } from './build-state.js'

export interface CompressedFolder {
  readonly folder: string
  isOutput(path: string): boolean
  compressAgain(): Promise<void>
  warn(message: string): void
}

interface Watched extends CompressedFolder {
  readonly manifest: string
  readonly finishedAt: number
}

const watched = new Map<string, Watched>()

const manifestIn = (folder: string): string =>
  existsSync(join(folder, MANIFEST_NAME)) ? readFileSync(join(folder, MANIFEST_NAME), 'utf8') : ''

function hashOf(file: string): string | undefined {
  return existsSync(file) ? hash('sha256', readFileSync(file)) : undefined
}

/** The pages that are new, and the variants whose originals have changed. Another run's manifest is not ours to judge. */
function changesIn({ folder, manifest: json, finishedAt, isOutput }: Watched): { newPages: number; stale: string[] } {
  if (manifestIn(folder) !== json) return { newPages: 0, stale: [] }
  const { manifest } = parseManifest(json)
  // File times move in coarse steps, so a file from just before the end is looked at too.
  const isLate = (path: string): boolean =>
    (statSync(join(folder, path), { throwIfNoEntry: false })?.ctimeMs ?? 0) > finishedAt - 100
  const late = filesIn(folder).filter((path) => (manifest.has(path) || path.endsWith('.html')) && isLate(path))
  const stale = late.flatMap((path) => {
    const record = manifest.get(path)
    if (!record || hashOf(join(folder, path)) === record.sha256) return []
    const ours = record.variants.filter((one) => hashOf(join(folder, path + variantSuffix(one))) === one.sha256)
    return ours.map((variant) => join(folder, path + variantSuffix(variant)))
  })
  return { newPages: late.filter((path) => !manifest.has(path) && isOutput(path)).length, stale }
}

export async function compressLateChanges(): Promise<void> {
  for (const entry of watched.values()) {
    watched.delete(entry.folder)
    const { newPages, stale } = changesIn(entry)
    if (newPages + stale.length === 0) continue
    await entry.compressAgain().catch((error: unknown) => {
      entry.warn(`wirepress could not compress the pages that were rendered after the build: ${messageOf(error)}`)
      process.exitCode = 1
    })
  }
}

/** After `process.exit()` nothing can be compressed any more, but what has gone stale can be removed. */
function removeStaleVariants(): void {
  for (const entry of watched.values()) {
    const { newPages, stale } = changesIn(entry)
    for (const file of stale) rmSync(file, { force: true })
    if (newPages + stale.length === 0) continue
    const fix = `Run "wirepress precompress ${entry.folder}" after the build, in the place of the plugin.`
    entry.warn(`wirepress: files that were written after Vite had finished have no variants. ${fix}`)
  }
}

let isListening = false

export function watchForLateChanges(compressed: CompressedFolder): void {
  watched.set(compressed.folder, { ...compressed, manifest: manifestIn(compressed.folder), finishedAt: Date.now() })
  if (isListening) return
  isListening = true
  process.on('beforeExit', () => {
    compressLateChanges()
  })
  process.on('exit', removeStaleVariants)
}
