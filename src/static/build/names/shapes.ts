// Content hashes in file names, as bundlers write them. After a stem: index-BxK3_a-d.js (Vite), app-5FT7QX2M.js
// (esbuild), main.3f2a9c1be07d.chunk.js (webpack). Or alone: BUPQ9ISm.js (Nuxt), 34_7xjy0ewuem.js (Turbopack).
import { posix } from 'node:path'
import { judge, looksRandom, type Verdict } from './randomness.js'

export interface HashedName {
  /** The path up to the hash, and from it on. */
  readonly before: string
  readonly after: string
  readonly hash: string
}

const AFTER_STEM = [/^(.+[.-])([0-9a-f]{8,64})((?:\.\w+)+)$/, /^(.+[.-])([\w-]{8})((?:\.\w+)+)$/]
const TURBOPACK_AFTER_STEM = /^(.+[.-])([0-9a-z_~.-]{13})((?:\.\w+)+)$/
const ALONE = /^()([0-9a-z_~.-]{13}|[\w-]{8,64})((?:\.[a-z]\w*)+)$/
const ANY_AFTER_STEM = /^(.+?[.-])([\w-]{5,})((?:\.\w+)+)$/

/** Data files are often named by a random id, and change under it. So only code is evidence of a bundler. */
export const isCode = (path: string): boolean => /\.(?:[cm]?js|css|wasm)$/.test(path)
/** A page's name is its address, and stays the same when its content changes. */
export const isPage = (path: string): boolean => /\.html?$/i.test(path)

export const hasStem = ({ before }: HashedName): boolean => !/(?:^|\/)$/.test(before)

function readAs(shape: RegExp, path: string): HashedName | undefined {
  const name = posix.basename(path)
  const [, stem, hash, after] = (!isPage(name) && shape.exec(name)) || []
  return hash && after ? { before: path.slice(0, -name.length) + stem, after, hash } : undefined
}

function withStem(path: string): HashedName | undefined {
  const readings = AFTER_STEM.flatMap((shape) => readAs(shape, path) ?? [])
  return readings.find(({ hash }) => looksRandom(hash)) ?? readings[0]
}

/** What a file's versions have in common. */
export function familyOf(path: string): string {
  const name = withStem(path)
  return name ? `${name.before}\0${name.after}` : path
}

interface Reading {
  readonly path: string
  readonly stemmed: HashedName | undefined
  readonly isCertain: boolean
  readonly alone: HashedName | undefined
  readonly verdict: Verdict
}

function read(path: string): Reading {
  const stemmed = withStem(path)
  const alone = readAs(ALONE, path)
  const isCertain = stemmed !== undefined && looksRandom(stemmed.hash)
  return { path, stemmed, isCertain, alone, verdict: alone ? judge(alone.hash) : 'words' }
}

/** The lengths of hash that most of the code in a folder has. One name is enough only if its hash is long. */
function lengthsIn(folder: readonly Reading[], elsewhere: ReadonlySet<number>): Set<number> {
  const code = folder.filter(({ path }) => isCode(path))
  const lengths = code.flatMap(({ stemmed, isCertain, alone, verdict }) =>
    isCertain ? stemmed!.hash.length : verdict === 'sure' || verdict === 'likely' ? alone!.hash.length : [],
  )
  if (lengths.length * 2 < code.length) return new Set()
  const isLong = (length: number): boolean =>
    code.some(
      ({ alone, verdict }) =>
        verdict === 'sure' && alone!.hash.length === length && /^[0-9a-f]{16,}$|^\d[^A-Z]{12}$/.test(alone!.hash),
    )
  const isRepeated = (length: number): boolean => lengths.indexOf(length) < lengths.lastIndexOf(length)
  const isAll = lengths.length === code.length
  return new Set([...new Set(lengths)].filter((n) => isRepeated(n) || isLong(n) || (isAll && elsewhere.has(n))))
}

/** Where the hash is in a name that is known to have one. If nothing in it looks like one, all of it is taken to be. */
export function readKnownHash(path: string): HashedName {
  const { stemmed, isCertain, alone, verdict } = read(path)
  if (isCertain) return stemmed!
  const long = readAs(ANY_AFTER_STEM, path)
  const found =
    stemmed ?? (long && judge(long.hash) !== 'words' && /^[a-z]{3}/i.test(posix.basename(path)) ? long : undefined)
  const after = posix.extname(path)
  const whole = { before: path.slice(0, path.lastIndexOf('/') + 1), after, hash: posix.basename(path, after) }
  return found ?? (verdict !== 'words' ? alone! : whole)
}

interface FolderShapes {
  /** The lengths of hash in the file's folder, and in the whole build. */
  readonly lengths: ReadonlySet<number>
  readonly inBuild: ReadonlySet<number>
  /** By how many the surely hashed names in the folder outnumber the others. */
  readonly lead: number
}

function shapeOf(reading: Reading, { lengths, inBuild, lead }: FolderShapes): HashedName | undefined {
  const { path, stemmed, isCertain, alone, verdict } = reading
  // Turbopack's hashes have dashes and dots in them, and so can pass for a stem and a hash. They have no capitals.
  const fitsAlone = alone && lengths.has(alone.hash.length) && !(isCertain && /[A-Z]/.test(alone.hash))
  if (fitsAlone && verdict !== 'words') return alone
  const long = inBuild.has(13) ? readAs(TURBOPACK_AFTER_STEM, path) : undefined
  if (long && !/^[0-9a-f]+$/.test(stemmed?.hash ?? '') && judge(long.hash) === 'sure') return long
  return isCertain || (stemmed && lead > 1 && judge(stemmed.hash) !== 'words') ? stemmed : undefined
}

/** The names among `paths` that have the shape of a hashed one. That alone proves nothing. */
export function hashShapedAmong(paths: readonly string[]): Map<string, HashedName> {
  const folders = [...Map.groupBy(paths.map(read), ({ path }) => posix.dirname(path)).values()]
  const inBuild = new Set(folders.flatMap((folder) => [...lengthsIn(folder, new Set())]))
  const shaped = new Map<string, HashedName>()
  for (const folder of folders) {
    const lengths = lengthsIn(folder, inBuild)
    const lead = folder.reduce((sum, { isCertain, verdict }) => sum + (isCertain || verdict === 'sure' ? 1 : -1), 0)
    for (const reading of folder) {
      const name = shapeOf(reading, { lengths, inBuild, lead })
      if (name) shaped.set(reading.path, name)
    }
  }
  return shaped
}
