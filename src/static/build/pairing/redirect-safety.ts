// Which files are known to work under a second URL. Chromium refuses a redirect for what a service worker imports, and
// a module that imports its own new URL would run twice. In doubt, a file is not redirected.
import { join, posix } from 'node:path'
import { groupBy, oncePerKey } from '../../../base/collections.js'
import { readPage } from '../files/pages.js'
import type { References } from '../files/references.js'
import { readScript, type ScriptFacts } from '../files/scripts.js'
import { bytesAt } from '../files/tree.js'
import { isPage } from '../names/shapes.js'

const isScript = (path: string): boolean => /\.[cm]?js$/.test(path)

export type RedirectSafety = (path: string) => boolean

/** `paths` are all the files of the build. It reads them at once, so it is only for a build that has redirects. */
export function judgeRedirectSafety(
  root: string,
  paths: readonly string[],
  isHashed: (path: string) => boolean,
  references: References,
): RedirectSafety {
  const textOf = (path: string): string => bytesAt(join(root, path)).toString()
  const factsOf = oncePerKey((path): ScriptFacts | undefined => readScript(textOf(path)))
  const scripts = paths.filter(isScript)
  const byName = groupBy(scripts, (path) => posix.basename(path))
  /** A URL's folder depends on where the build is mounted, so it stands for each file of its name. */
  const filesAt = (url: string): string[] => byName.get(posix.basename(url.replace(/[?#].*/s, ''))) ?? []
  const pages = paths.filter(isPage).map((path) => readPage(textOf(path)))
  const inPages = new Set(pages.flatMap((page) => page.scripts.flatMap(filesAt)))

  const importers = scripts.filter(
    (path) => textOf(path).includes('importScripts') && factsOf(path)?.callsImportScripts !== false,
  )
  const mayImportAny = importers.some((path) => factsOf(path)?.importsUnknown !== false)

  /** A module that others name, but neither by an import nor by a tag. */
  function isStartedByUrl(path: string): boolean {
    const referrers = references.referrersOf(path)
    const importsIt = (other: string): boolean => {
      const { imports = [], lateImports = [] } = (isScript(other) && factsOf(other)) || {}
      return [...imports, ...lateImports].some((url) => filesAt(url).includes(path))
    }
    return referrers.length > 0 && factsOf(path)?.isModule === true && !referrers.some(importsIt)
  }

  // No page has a tag for a worker, and a service worker mostly keeps its name.
  const workers = scripts.filter((path) => !inPages.has(path) && (!isHashed(path) || isStartedByUrl(path)))
  const inWorkers = new Set([...importers, ...workers])
  for (const path of inWorkers) for (const other of factsOf(path)?.imports.flatMap(filesAt) ?? []) inWorkers.add(other)

  /** By a page's tag, or by a bundler's table of chunks. */
  function isLoadedByPage(path: string): boolean {
    return inPages.has(path) || references.referrersOf(path).some((other) => isScript(other) && !inWorkers.has(other))
  }

  return (path) => {
    if (!isScript(path)) return path.endsWith('.css')
    const facts = factsOf(path)
    if (!facts || facts.usesOwnUrl || inWorkers.has(path)) return false
    if (pages.some((page) => page.hasImportScopes)) return false
    return facts.isModule || (!mayImportAny && isLoadedByPage(path))
  }
}
