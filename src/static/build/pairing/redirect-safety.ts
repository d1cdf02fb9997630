// Which files are known to work under a second URL. Chromium refuses a redirect for what a service worker imports, and
// a module that imports its own new URL would run twice. In doubt, a file is not redirected.
import { join, posix } from 'node:path'
import { oncePerKey } from '../../../base/collections.js'
import { readPage } from '../files/pages.js'
import type { References } from '../files/references.js'
import { readScript, type ScriptFacts } from '../files/scripts.js'
import { bytesAt } from '../files/tree.js'
import { isPage } from '../names/shapes.js'

const isScript = (path: string): boolean => /\.[cm]?js$/.test(path)
const nameIn = (url: string): string => posix.basename(url.replace(/[?#].*/s, ''))

function reachedFrom(starts: Iterable<string>, next: (path: string) => string[]): Set<string> {
  const reached = new Set(starts)
  for (const path of reached) for (const other of next(path)) reached.add(other)
  return reached
}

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
  const byName = Map.groupBy(scripts, (path) => posix.basename(path))
  /** A URL's folder depends on where the build is mounted, so it stands for each file of its name. */
  const filesAt = (url: string): string[] => byName.get(nameIn(url)) ?? []
  const pages = paths.filter(isPage).map((path) => readPage(textOf(path)))
  const inPages = new Set(pages.flatMap((page) => page.scripts.flatMap(filesAt)))

  const importers = scripts.filter(
    (path) => textOf(path).includes('importScripts') && factsOf(path)?.callsImportScripts !== false,
  )
  const mayImportAny = importers.some((path) => factsOf(path)?.importsUnknown !== false)

  const importsOf = (path: string): string[] => (isScript(path) && factsOf(path)?.imports.flatMap(filesAt)) || []
  const allImportsOf = oncePerKey((path): string[] => [
    ...importsOf(path),
    ...((isScript(path) && factsOf(path)?.lateImports.flatMap(filesAt)) || []),
  ])
  /** The files that name this one, but not in an import. */
  const listersOf = (path: string): string[] =>
    references.referrersOf(path).filter((other) => !allImportsOf(other).includes(path))

  function isStartedByUrl(path: string): boolean {
    const { length } = references.referrersOf(path)
    return length > 0 && factsOf(path)?.isModule === true && listersOf(path).length === length
  }

  // No page has a tag for a worker or imports it, and a service worker mostly keeps its name.
  const ofPages = reachedFrom(inPages, allImportsOf)
  const keepingNames = new Set(scripts.filter((path) => !ofPages.has(path) && !isHashed(path)))
  const startedByUrl = scripts.filter((path) => !inPages.has(path) && isStartedByUrl(path))
  const startedByName = [
    ...scripts.filter((path) => textOf(path).includes('Worker')).map((path) => factsOf(path)),
    ...pages.flatMap((page) => page.code.filter((code) => code.includes('Worker'))).map((code) => readScript(code)),
  ].flatMap((facts) => facts?.workers.flatMap(filesAt) ?? [])
  const inWorkers = reachedFrom([...importers, ...keepingNames, ...startedByUrl, ...startedByName], importsOf)

  const inServiceWorkers = reachedFrom(keepingNames, importsOf)

  /** A redirected copy answers only its own kind of request. After a precache or a prefetch, there is a second kind. */
  const prefetched = new Set(pages.flatMap((page) => page.prefetched.map(nameIn)))
  const mayBeFetchedAhead = (path: string): boolean =>
    prefetched.has(posix.basename(path)) || listersOf(path).some((other) => inServiceWorkers.has(other))

  /** By a page's tag, or by a bundler's table of chunks. */
  function isLoadedByPage(path: string): boolean {
    return inPages.has(path) || references.referrersOf(path).some((other) => isScript(other) && !inWorkers.has(other))
  }

  return (path) => {
    if (mayBeFetchedAhead(path)) return false
    if (!isScript(path)) return path.endsWith('.css')
    const facts = factsOf(path)
    if (!facts || facts.usesOwnUrl || inWorkers.has(path)) return false
    if (pages.some((page) => page.hasImportScopes)) return false
    return facts.isModule || (!mayImportAny && isLoadedByPage(path))
  }
}
