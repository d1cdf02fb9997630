// Which scripts and pages of a build name which of its scripts and styles.
import { posix } from 'node:path'
import { bytesAt } from './tree.js'

export class Mentions {
  private read: Map<string, Set<string>> | undefined
  private readonly named = new Set<string>()

  constructor(
    private readonly root: string,
    private readonly paths: readonly string[],
  ) {}

  /** The files that name this one. */
  of(path: string): string[] {
    return [...(this.index().get(posix.basename(path)) ?? [])].filter((other) => other !== path)
  }

  /** A page may name any file, but a script names the chunks that its bundler made. */
  readonly isImported = (path: string): boolean => this.of(path).some((other) => !/\.html?$/.test(other))

  /** Whether this file names any other of the build. */
  namesOthers(path: string): boolean {
    this.index()
    return this.named.has(path)
  }

  /** Most builds never ask, so the files are read only then. */
  private index(): Map<string, Set<string>> {
    if (this.read) return this.read
    const index = new Map(this.paths.map((path) => [posix.basename(path), new Set<string>()]))
    for (const path of this.paths.filter((one) => /\.(?:[cm]?js|html?)$/.test(one))) {
      const text = bytesAt(posix.join(this.root, path)).toString('latin1')
      for (const [, name] of text.matchAll(/[/"'`]([\w~.-]{1,200}\.(?:[cm]?js|css|wasm))(?=[?"'`])/g))
        if (name !== posix.basename(path) && index.get(name!)?.add(path)) this.named.add(path)
    }
    return (this.read = index)
  }
}
