import { relative, resolve, sep } from 'node:path'
import { types } from 'node:util'
import picomatch from 'picomatch'
import { checkFunction, checkKeys, checkPath, checkSize, checkStrings, invalid, type Size } from '../../base/check.js'
import { isInside } from '../../base/files.js'
import { requireAvailable } from '../../codecs/capabilities.js'
import { isDotted } from '../names.js'

type Test = string | RegExp | ((path: string) => boolean)

/** Globs, RegExps or functions of a path from the folder. A glob with no slash matches a name at any depth. */
export type FileTest = Test | readonly Test[]

export interface PrecompressOptions {
  /** A folder in which the last three releases are remembered, to make deltas against. */
  history?: string | URL | undefined
  /** The folders of earlier releases, to make deltas against. The latest comes first. */
  previous?: string | URL | readonly (string | URL)[] | undefined
  /** Files whose names change whenever their content does, beyond those that are recognised. */
  hashed?: FileTest | undefined
  /** The files to compress. Default: those of a compressible type. */
  include?: FileTest | undefined
  exclude?: FileTest | undefined
  /** The smallest file to compress. Default: 0. */
  threshold?: Size | undefined
  /** Globs, from `dir`. Each file that matches gets a `.seekable.zst`, which can be served without it, and no variants. */
  seekable?: string | readonly string[] | undefined
  onProgress?: ((done: number, total: number) => void) | undefined
}

export interface Selector {
  matches(path: string): boolean
  /** Its globs, each with its own test. */
  readonly globs: ReadonlyMap<string, (path: string) => boolean>
}

export interface BuildSettings {
  readonly root: string
  readonly history: string | undefined
  readonly previous: readonly string[]
  readonly hashed: Selector
  readonly include: Selector | undefined
  readonly exclude: Selector
  readonly seekable: Selector
  readonly threshold: number
  readonly onProgress: PrecompressOptions['onProgress']
}

function readSelector(name: string, given: FileTest | undefined): Selector {
  const globs = new Map<string, (path: string) => boolean>()
  const tests = [given ?? []].flat().map((test: Test): ((path: string) => boolean) => {
    if (typeof test === 'function') return test
    if (types.isRegExp(test)) return (path) => path.search(test) !== -1
    if (typeof test !== 'string' || test === '') throw invalid(name, given, 'one or more globs')
    const isMatch = picomatch(test.replace(/^\.?\//, ''), { basename: !test.includes('/') })
    return globs.set(test, (path) => isMatch(path)).get(test)!
  })
  return { globs, matches: (path) => tests.some((test) => test(path)) }
}

function readHistory(root: string, given: PrecompressOptions['history']): string | undefined {
  if (given === undefined) return undefined
  const history = checkPath('history', given)
  const isServed = isInside(resolve(root), resolve(history)) && !relative(root, history).split(sep).some(isDotted)
  if (isServed) throw invalid('history', given, `a folder outside "${root}", where it would be served`)
  return history
}

export function resolveBuildSettings(dir: string | URL, options: PrecompressOptions): BuildSettings {
  checkKeys('', options, ['history', 'previous', 'hashed', 'include', 'exclude', 'threshold', 'seekable', 'onProgress'])
  const root = checkPath('dir', dir)
  const seekable = readSelector('seekable', checkStrings('seekable', [options.seekable ?? []].flat()))
  if (seekable.globs.size > 0) requireAvailable('zstd')
  return {
    root,
    history: readHistory(root, options.history),
    previous: [options.previous ?? []].flat().map((folder) => checkPath('previous', folder)),
    hashed: readSelector('hashed', options.hashed),
    include: options.include === undefined ? undefined : readSelector('include', options.include),
    exclude: readSelector('exclude', options.exclude),
    seekable,
    threshold: checkSize('threshold', options.threshold, 0),
    onProgress: checkFunction('onProgress', options.onProgress),
  }
}
