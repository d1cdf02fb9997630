// What is known of the build that is under way in one project. Frameworks load the configuration several times, with a
// new instance of the plugin each time, so the instances share this by the project's root.
import { readdirSync, statSync } from 'node:fs'
import { join, relative, sep } from 'node:path'
import { isInside } from '../../src/base/files.js'
import { HashedFiles } from './hashed-files.js'

/** A folder that the client's files are written to. */
export interface Output {
  readonly folder: string
  readonly emitted: Set<string>
  /** The files that Vite copies from `public/`. */
  readonly copied: ReadonlySet<string>
  /** True if the folder is not emptied first, and so may belong to something else too. */
  readonly isShared: boolean
  readonly entryNames: readonly string[]
}

export class BuildState {
  readonly hashed = new HashedFiles()
  startedAt = Date.now()
  /** True while `buildApp` runs, which says when a framework has finished with all its environments. */
  isRunByBuilder = false
  outputs: Output[] = []

  /** One manifest serves a folder and all that is inside it. */
  addOutput(output: Output): void {
    const all = [...this.outputs, output].toSorted((a, b) => a.folder.length - b.folder.length)
    this.outputs = []
    for (const inner of all) {
      const outer = this.outputs.find(({ folder }) => isInside(folder, inner.folder))
      if (!outer) this.outputs.push(inner)
      for (const name of outer ? inner.emitted : [])
        outer!.emitted.add(pathFrom(outer!.folder, join(inner.folder, name)))
    }
  }

  /** Whether a file has been written or copied since the build began. Nobody can set this time back. */
  isFresh(file: string): boolean {
    return (statSync(file, { throwIfNoEntry: false })?.ctimeMs ?? 0) >= this.startedAt
  }
}

export function pathFrom(folder: string, file: string): string {
  return relative(folder, file).split(sep).join('/')
}

export function filesIn(folder: string): string[] {
  try {
    return readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => name.split(sep).join('/'))
  } catch {
    return []
  }
}

const states = new Map<string, BuildState>()

export function stateOf(root: string): BuildState {
  if (!states.has(root)) states.set(root, new BuildState())
  return states.get(root)!
}

/** Files from before this moment are not this build's. What is known of hashes stays true. */
export function beginBuild(root: string): BuildState {
  const state = stateOf(root)
  state.startedAt = Date.now()
  return state
}

/** Takes the folders that `isTaken` picks, to compress them. */
export function takeOutputs(root: string, isTaken: (output: Output) => boolean): Output[] {
  const state = stateOf(root)
  const taken = state.outputs.filter(isTaken)
  state.outputs = state.outputs.filter((output) => !taken.includes(output))
  return taken
}
