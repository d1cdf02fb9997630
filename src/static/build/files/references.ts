// Which pages, scripts and styles of a build name which of its files.
import { posix } from 'node:path'
import { bytesAt } from './tree.js'

const FILE_NAME = /[/"'`(=]([\w~.-]{1,200}\.[a-z]\w{1,5})(?=[?#"'`)\\ >])/g
/** Webpack keeps a table of hashes, and puts a chunk's name together when it needs it. */
const QUOTED_HASH = /["']([0-9a-f]{8,32})["']/g
const MINIFIED_LINE_LENGTH = 200

export class References {
  private referrers: Map<string, Set<string>> | undefined
  private readonly referring = new Set<string>()

  constructor(
    private readonly root: string,
    private readonly paths: readonly string[],
  ) {}

  /** The files that name this one. */
  readonly referrersOf = (path: string): string[] => [...(this.index().get(path) ?? [])]

  readonly isMinified = (path: string): boolean => {
    const text = bytesAt(posix.join(this.root, path)).toString('latin1')
    return text.length > text.split('\n').length * MINIFIED_LINE_LENGTH
  }

  /** The files that name this one, or name one that leads to it. */
  leadingTo(path: string): string[] {
    const reached = new Set([path])
    for (const one of reached) for (const referrer of this.referrersOf(one)) reached.add(referrer)
    return [...reached].slice(1).toSorted()
  }

  /** Whether this file names any other of the build. */
  namesOthers(path: string): boolean {
    this.index()
    return this.referring.has(path)
  }

  /** The files are read only when somebody asks. */
  private index(): Map<string, Set<string>> {
    if (this.referrers) return this.referrers
    const referrers = new Map(this.paths.map((path) => [path, new Set<string>()]))
    const byName = Map.groupBy(this.paths, (path) => posix.basename(path))
    const byHash = Map.groupBy(this.paths, (path) => /\b[0-9a-f]{8,32}\b/.exec(posix.basename(path))?.[0])
    for (const path of this.paths.filter((one) => /\.(?:[cm]?js|css|html?)$/.test(one))) {
      const text = bytesAt(posix.join(this.root, path)).toString('latin1')
      const named = [
        ...Array.from(text.matchAll(FILE_NAME), ([, name]) => byName.get(name!) ?? []),
        ...Array.from(text.matchAll(QUOTED_HASH), ([, hash]) => byHash.get(hash) ?? []),
      ]
      for (const other of named.flat().filter((one) => one !== path)) {
        referrers.get(other)!.add(path)
        this.referring.add(path)
      }
    }
    this.referrers = referrers
    return referrers
  }
}
