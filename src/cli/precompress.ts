import { availableParallelism } from 'node:os'
import { precompress as run } from '../static/build/precompress.js'
import { staleError } from '../static/build/strays.js'
import { noteLines, tableLines, visitLines } from '../static/build/summary.js'
import { type Command, onlyFolder, readArguments } from './command.js'
import { showProgress } from './progress.js'

export const precompress: Command = {
  summary: 'Write .br, .zst, .gz and deltas beside the files of a build',
  help: `Usage: wirepress precompress <dir> [--history <dir>] [options]

      --history <dir>    Remember the last three releases here, and make deltas against them
      --previous <dir>   An earlier release's own folder, to make deltas against
      --hashed <glob>    Files whose names change whenever their content does
      --include <glob>   The files to compress (default: those of a compressible type)
      --exclude <glob>   Files to leave uncompressed
      --threshold <size> The smallest file to compress
      --seekable <glob>  Write <file>.seekable.zst, which is served even with the original deleted
      --json             Print the report as JSON

A glob starts at <dir>. --previous and the flags that take a glob may be repeated.`,

  async run(args) {
    // The pool is sized at its first use, and its default of four threads would leave most cores idle.
    process.env['UV_THREADPOOL_SIZE'] ??= String(availableParallelism() + 2)
    const list = { type: 'string', multiple: true } as const
    const { values, positionals } = readArguments(args, {
      history: { type: 'string' },
      previous: list,
      hashed: list,
      include: list,
      exclude: list,
      threshold: { type: 'string' },
      seekable: list,
      json: { type: 'boolean' },
    })
    const { json, ...options } = values
    const report = await run(onlyFolder(positionals), {
      ...options,
      onProgress: json ? undefined : showProgress('Compressing'),
    })
    if (json) console.log(JSON.stringify(report, undefined, 2))
    else {
      for (const line of noteLines(report)) console.error(line)
      console.log([...tableLines(report), ...visitLines(report)].join('\n'))
    }
    if (report.stale.length > 0) throw staleError(report.stale)
  },
}
