// Compresses one folder of a finished build.
import { existsSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { isInside } from '../../src/base/files.js'
import { staleMessage } from '../../src/static/build/writing/foreign-variants.js'
import { FROM_BUNDLER, type PrecompressOptions } from '../../src/static/build/options.js'
import { precompress } from '../../src/static/build/precompress.js'
import { hashedLines, noteLines, visitLines } from '../../src/static/build/report/summary.js'
import { type BuildState, filesIn, type Output, pathFrom } from './build-state.js'
import { watchForLateChanges } from './late-changes.js'

export interface Logger {
  info(message: string): void
  warn(message: string): void
}

export interface CompressionJob {
  readonly root: string
  /** Where the files are now. A framework may have copied them there from `output.folder`. */
  readonly folder: string
  readonly output: Output
  readonly state: BuildState
  readonly options: PrecompressOptions
  readonly logger: Logger
}

/** The first of `candidates` that the build has copied its files to, at its top or under a base path. */
export function findDeployed(
  root: string,
  candidates: readonly string[],
  output: Output,
  state: BuildState,
): string | undefined {
  const emitted = [...output.emitted]
  const sample = emitted.find((name) => state.hashed.has(name)) ?? emitted[0] ?? ''
  const holdsSample = (folder: string): boolean =>
    (existsSync(join(folder, sample)) ? [sample] : filesIn(folder).filter((path) => path.endsWith(`/${sample}`))).some(
      (path) => state.isFresh(join(folder, path)),
    )
  return candidates.map((candidate) => resolve(root, candidate)).find(holdsSample)
}

/** Apps that share a history all have a folder of the same name, so theirs are named from the project that holds them. */
function projectAround(root: string, history: string): string {
  let folder = dirname(history)
  if (isInside(folder, root)) return folder
  while (!isInside(folder, root) && folder !== dirname(folder)) folder = dirname(folder)
  // Otherwise the history is a machine's, on which one app may be built in a new folder each time.
  return existsSync(join(folder, 'package.json')) ? folder : root
}

export async function compressOutput(job: CompressionJob, isRerun = false): Promise<void> {
  const { root, folder, output, state, options, logger } = job
  const takesOnlyKnown = output.isShared && folder === output.folder
  const isKnown = (path: string): boolean => output.emitted.has(path) || output.copied.has(path)
  const isOutput = (path: string): boolean => isKnown(path) || (!takesOnlyKnown && state.isFresh(join(folder, path)))
  const hashed = new Set(filesIn(folder).filter((path) => !output.copied.has(path) && state.hashed.has(path)))
  const project = typeof options.history === 'string' ? projectAround(root, options.history) : root
  const app = [pathFrom(project, folder), ...output.entryNames.toSorted()].join(' ')
  const report = await precompress(folder, {
    ...options,
    [FROM_BUNDLER]: { isOutput, emitted: output.emitted, hashed, app, isRerun },
  })
  for (const line of [...noteLines(report), ...hashedLines(report), ...visitLines(report)])
    logger.info(`wirepress: ${line}`)
  if (report.stale.length > 0) logger.warn(`wirepress: ${staleMessage(report.stale)}`)
  if (isRerun) return
  const compressAgain = (): Promise<void> => compressOutput(job, true)
  watchForLateChanges({ folder, isOutput, compressAgain, warn: (message) => logger.warn(message) })
}
