import { availableParallelism } from 'node:os'
import { printable } from '../base/printing.js'
import { staleMessage } from '../static/build/writing/foreign-variants.js'
import { precompress as run } from '../static/build/precompress.js'
import { hashedLines, noteLines, tableLines, visitLines } from '../static/build/report/summary.js'
import { type Command, onlyFolder, readArguments, usageError } from './command.js'
import { showProgress } from './progress.js'

function splitLists(given: string[] | undefined): string[] | undefined {
  return given?.flatMap((list) => list.split(',')).map((item) => item.trim())
}

function readLevels(given: string[] | undefined): Record<string, number> {
  const levels = (splitLists(given) ?? []).map((item) => {
    const [, coding, level] = /^(\w+)=(\d+)$/.exec(item) ?? []
    if (!coding) throw usageError(`--levels takes a list such as br=9,zstd=12, and not "${item}".`)
    return [coding, Number(level)]
  })
  return Object.fromEntries(levels) as Record<string, number>
}

export const precompress: Command = {
  summary: 'Write .br, .zst, .gz and deltas beside the files of a build',
  help: `Usage: wirepress precompress <dir> [--history <dir>] [options]

      --history <dir>          Remember the last three releases here, and make deltas against them
      --history-age <time>     Remember the releases of this long, such as 14d, up to twelve
      --unhashed               Give deltas to scripts and styles whose names never change
      --redirect-above <size>  Give deltas to names that say nothing, where a redirect saves this much
      --previous <dir>         An earlier release's own folder, to make deltas against
      --hashed <glob>          Files whose names change whenever their content does
      --no-infer-hashed        Take no other name as hashed
      --include <glob>         The files to compress (default: those of a compressible type)
      --exclude <glob>         Files to leave uncompressed
      --add-types <list>       Extensions or media types to compress too, such as .glsl,model/*
      --source-maps            Compress source maps too
      --encodings <list>       The codings to write (default: br,zstd,gzip)
      --levels <list>          The level of each (default: br=11,zstd=19,gzip=9)
      --threshold <size>       The smallest file to compress
      --delete-originals       Delete each file once its variants are verified and on disk
      --fail-on-stale          Exit 1 if another tool's variant does not hold its original
      --seekable <glob>        Write <file>.seekable.zst, which is served even with the original deleted
      --json                   Print the report as JSON

A glob starts at <dir>. --previous and the flags that take a glob or a list may be repeated.`,

  async run(args) {
    // The pool is sized at its first use, and its default of four threads would leave most cores idle.
    process.env['UV_THREADPOOL_SIZE'] ??= String(availableParallelism() + 2)
    const list = { type: 'string', multiple: true } as const
    const { values, positionals } = readArguments(args, {
      history: { type: 'string' },
      'history-age': { type: 'string' },
      unhashed: { type: 'boolean' },
      'redirect-above': { type: 'string' },
      previous: list,
      hashed: list,
      include: list,
      exclude: list,
      threshold: { type: 'string' },
      seekable: list,
      encodings: list,
      levels: list,
      'add-types': list,
      'no-infer-hashed': { type: 'boolean' },
      'source-maps': { type: 'boolean' },
      'delete-originals': { type: 'boolean' },
      'fail-on-stale': { type: 'boolean' },
      json: { type: 'boolean' },
    })
    const report = await run(onlyFolder(positionals), {
      history: values.history,
      historyAge: values['history-age'],
      unhashed: values.unhashed,
      redirectAbove: values['redirect-above'],
      previous: values.previous,
      hashed: values.hashed,
      inferHashed: !values['no-infer-hashed'],
      include: values.include,
      exclude: values.exclude,
      addTypes: splitLists(values['add-types']),
      sourceMaps: values['source-maps'],
      encodings: splitLists(values.encodings),
      levels: readLevels(values.levels),
      threshold: values.threshold,
      deleteOriginals: values['delete-originals'],
      failOnStale: values['fail-on-stale'],
      seekable: values.seekable,
      onProgress: values.json ? undefined : showProgress('Compressing'),
    })
    if (report.stale.length > 0) console.error(`Warning: ${printable(staleMessage(report.stale))}`)
    if (values.json) return console.log(JSON.stringify(report, undefined, 2))
    for (const line of noteLines(report)) console.error(line)
    console.log([...tableLines(report), ...hashedLines(report), ...visitLines(report)].join('\n'))
  },
}
