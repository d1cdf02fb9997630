import { relative, resolve, sep } from 'node:path'
import {
  checkBoolean,
  checkDuration,
  checkFunction,
  checkInteger,
  checkKeys,
  checkPath,
  checkSize,
  checkStrings,
  type Duration,
  invalid,
  type Size,
} from '../../base/check.js'
import { isInside } from '../../base/files.js'
import { requireAvailable } from '../../codecs/capabilities.js'
import { isDictionaryCoding } from '../../codecs/dictionary.js'
import { isDotted } from '../names.js'
import { type FileTest, readSelector, type Selector } from './files/globs.js'

export type { FileTest } from './files/globs.js'

/** What a bundler knows of its output. It is for the Vite plugin, and no option of a user's. */
export const FROM_BUNDLER: unique symbol = Symbol('wirepress.fromBundler')

export interface BundlerFacts {
  /** Whether this build wrote the file. No other file is touched. */
  isOutput(path: string): boolean
  /** The files that the bundler itself emitted. */
  readonly emitted: ReadonlySet<string>
  /** The files whose names it put a content hash in. */
  readonly hashed: ReadonlySet<string>
  /** Tells this app's releases from those of other apps in the same history. */
  readonly app: string
  /** True if the same release was compressed a moment ago, before its pages were rendered. */
  readonly isRerun: boolean
}

export interface PrecompressOptions {
  /**
   * A folder in which earlier releases are remembered, to make deltas against.
   * @default undefined
   */
  history?: string | URL | undefined
  /**
   * Remembers the releases that were live within this time, such as `'14d'`, up to twelve of them.
   * @default undefined, which remembers the last three
   */
  historyAge?: Duration | undefined
  /**
   * `true` gives deltas to scripts and styles whose names never change. Browsers may then keep one for 5 seconds.
   * @default false
   */
  unhashed?: boolean | undefined
  /**
   * Gives deltas to hashed files whose names say nothing, through a redirect, where that saves more than this size.
   * @default undefined, which never redirects
   */
  redirectAbove?: Size | undefined
  /**
   * The folders of earlier releases, to make deltas against. The latest comes first.
   * @default []
   */
  previous?: string | URL | readonly (string | URL)[] | undefined
  /**
   * Files whose names change whenever their content does, beyond those that the build bears out.
   * @default []
   */
  hashed?: FileTest | undefined
  /**
   * `false` takes no name as hashed but those in `hashed`.
   * @default true
   */
  inferHashed?: boolean | undefined
  /**
   * The files to compress.
   * @default all files of a compressible type
   */
  include?: FileTest | undefined
  /**
   * Files to leave uncompressed.
   * @default []
   */
  exclude?: FileTest | undefined
  /**
   * Extensions or media types to compress beside the usual ones, such as `['.glsl', 'model/gltf-binary']`.
   * @default []
   */
  addTypes?: readonly string[] | undefined
  /**
   * `true` compresses source maps too.
   * @default false
   */
  sourceMaps?: boolean | undefined
  /**
   * The codings to write. `dcb` deltas come with `br`, and `dcz` with `zstd`, unless the list names either.
   * @default ['br', 'zstd', 'gzip']
   */
  encodings?: readonly string[] | undefined
  /**
   * The level of each coding and of its deltas.
   * @default { br: 11, zstd: 19, gzip: 9 }
   */
  levels?: { br?: number | undefined; zstd?: number | undefined; gzip?: number | undefined } | undefined
  /**
   * The smallest file to compress.
   * @default 0
   */
  threshold?: Size | undefined
  /**
   * `true` deletes each original once its variants are verified and on disk. Serve them with `compressedOnly`.
   * @default false
   */
  deleteOriginals?: boolean | undefined
  /**
   * `true` fails the run if another tool's variant does not hold its original.
   * @default false
   */
  failOnStale?: boolean | undefined
  /**
   * Globs, from `dir`. Each file that matches gets a `.seekable.zst`, which can be served without it, and no variants.
   * @default []
   */
  seekable?: string | readonly string[] | undefined
  /**
   * Called with the number of files done, and their total.
   * @default undefined
   */
  onProgress?: ((done: number, total: number) => void) | undefined
  [FROM_BUNDLER]?: BundlerFacts
}

export interface BuildSettings {
  readonly root: string
  readonly history: string | undefined
  readonly historyAgeMs: number | undefined
  readonly unhashed: boolean
  readonly redirectAbove: number | undefined
  readonly previous: readonly string[]
  readonly hashed: Selector
  readonly inferHashed: boolean
  readonly include: Selector | undefined
  readonly exclude: Selector
  readonly addTypes: readonly string[]
  readonly sourceMaps: boolean
  /** Plain and delta codings alike. */
  readonly encodings: readonly string[]
  readonly levels: Readonly<Record<string, number | undefined>>
  readonly seekable: Selector
  readonly threshold: number
  readonly deleteOriginals: boolean
  readonly failOnStale: boolean
  readonly onProgress: PrecompressOptions['onProgress']
  readonly bundler: BundlerFacts | undefined
}

const OPTION_NAMES = [
  'history',
  'historyAge',
  'unhashed',
  'redirectAbove',
  'previous',
  'hashed',
  'inferHashed',
  'include',
  'exclude',
  'addTypes',
  'sourceMaps',
  'encodings',
  'levels',
  'threshold',
  'deleteOriginals',
  'failOnStale',
  'seekable',
  'onProgress',
]

function readHistory(root: string, given: PrecompressOptions['history']): string | undefined {
  if (given === undefined) return undefined
  const history = checkPath('history', given)
  const isServed = isInside(resolve(root), resolve(history)) && !relative(root, history).split(sep).some(isDotted)
  if (isServed) throw invalid('history', given, `a folder outside "${root}", where it would be served`)
  return history
}

function readEncodings(given: PrecompressOptions['encodings']): string[] {
  const known = ['br', 'zstd', 'gzip', 'dcb', 'dcz']
  if (given === undefined) return known
  const named = checkStrings('encodings', given)
  if (named.length === 0 || !named.every((coding) => known.includes(coding)))
    throw invalid('encodings', given, `a list of one or more of: ${known.join(', ')}`)
  if (named.includes('zstd')) requireAvailable('zstd')
  const namesDeltas = named.includes('dcb') || named.includes('dcz')
  const implied = namesDeltas ? [] : [named.includes('br') && 'dcb', named.includes('zstd') && 'dcz']
  return known.filter((coding) => named.includes(coding) || implied.includes(coding))
}

function readLevels(given: PrecompressOptions['levels'] = {}): BuildSettings['levels'] {
  checkKeys('levels', given, ['br', 'zstd', 'gzip'])
  const br = checkInteger('levels.br', given.br, 0, 11)
  const zstd = checkInteger('levels.zstd', given.zstd, 1, 22)
  return { br, dcb: br, zstd, dcz: zstd, gzip: checkInteger('levels.gzip', given.gzip, 1, 9) }
}

function readAddedTypes(given: PrecompressOptions['addTypes'] = []): string[] {
  const types = checkStrings('addTypes', given).map((type) => type.toLowerCase())
  if (!types.every((type) => /^(?:\.?[\w.+-]+|[\w.+-]+\/(?:[\w.+-]+|\*))$/.test(type)))
    throw invalid('addTypes', given, "extensions such as '.glsl', or media types such as 'model/*'")
  return types.map((type) => (type.includes('/') ? type : type.replace(/^\.?/, '.')))
}

export function resolveBuildSettings(dir: string | URL, options: PrecompressOptions): BuildSettings {
  checkKeys('', options, OPTION_NAMES)
  const root = checkPath('dir', dir)
  const seekable = readSelector('seekable', checkStrings('seekable', [options.seekable ?? []].flat()))
  if (seekable.globs.size > 0) requireAvailable('zstd')
  const { redirectAbove, historyAge } = options
  const encodings = readEncodings(options.encodings)
  const deleteOriginals = checkBoolean('deleteOriginals', options.deleteOriginals, false)
  if (deleteOriginals && encodings.every(isDictionaryCoding))
    throw invalid('encodings', options.encodings, 'a list with br, zstd or gzip in it, since "deleteOriginals" is on')

  return {
    root,
    historyAgeMs: checkDuration('historyAge', historyAge),
    unhashed: checkBoolean('unhashed', options.unhashed, false),
    redirectAbove: redirectAbove === undefined ? undefined : checkSize('redirectAbove', redirectAbove, 0),
    history: readHistory(root, options.history),
    previous: [options.previous ?? []].flat().map((folder) => checkPath('previous', folder)),
    hashed: readSelector('hashed', options.hashed),
    inferHashed: checkBoolean('inferHashed', options.inferHashed, true),
    include: options.include === undefined ? undefined : readSelector('include', options.include),
    exclude: readSelector('exclude', options.exclude),
    addTypes: readAddedTypes(options.addTypes),
    sourceMaps: checkBoolean('sourceMaps', options.sourceMaps, false),
    encodings,
    levels: readLevels(options.levels),
    seekable,
    threshold: checkSize('threshold', options.threshold, 0),
    deleteOriginals,
    failOnStale: checkBoolean('failOnStale', options.failOnStale, false),
    onProgress: checkFunction('onProgress', options.onProgress),
    bundler: options[FROM_BUNDLER],
  }
}
