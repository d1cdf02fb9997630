import { availableParallelism } from 'node:os'
import { precompress as run } from '../static/build/precompress.js'
import type { PrecompressReport, Sizes } from '../static/build/report.js'
import { staleError } from '../static/build/strays.js'
import { type Command, count, onlyFolder, printable, readArguments } from './command.js'
import { showProgress } from './progress.js'

const LISTED_FILES = 20
const LISTED_NOTES = 10

function printTable({ files, totals, written, removed }: PrecompressReport): void {
  const codings = Object.keys(totals)
  const largest = files.toSorted((a, b) => b.sizes['identity']! - a.sizes['identity']!).slice(0, LISTED_FILES)
  const cells = (label: string, sizes: Sizes): string[] => [
    label,
    ...codings.map((coding) => (coding in sizes ? count(sizes[coding]!) : '-')),
  ]
  const rows = [
    ['File', ...codings.map((coding) => (coding === 'identity' ? 'original' : coding))],
    ...largest.map(({ path, sizes }) => cells(printable(path), sizes)),
    ...(files.length > largest.length ? [[`and ${count(files.length - largest.length)} smaller files`]] : []),
    cells('Total', totals),
  ]
  const widths = rows[0]!.map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)))
  for (const row of rows)
    console.log(
      row.map((cell, column) => (column ? cell.padStart(widths[column]!) : cell.padEnd(widths[0]!))).join('  '),
    )
  console.log(`\nFiles: ${count(files.length)}. Variants written: ${count(written)}. Removed: ${count(removed)}.`)
}

function printReport(report: PrecompressReport): void {
  for (const note of report.notes.slice(0, LISTED_NOTES)) console.error(`Note: ${printable(note)}`)
  if (report.notes.length > LISTED_NOTES)
    console.error(`There are ${count(report.notes.length - LISTED_NOTES)} more notes; --json lists all.`)
  printTable(report)
}

export const precompress: Command = {
  summary: 'Write .br, .zst, .gz and deltas beside the files of a build',
  help: `Usage: wirepress precompress <dir> [--previous <dir>]... [--seekable <glob>]... [--json]

      --previous <dir>   An earlier release to make deltas against; may be repeated
      --seekable <glob>  Write <file>.seekable.zst, which is served even with the original
                         deleted, for the files in <dir> that match; may be repeated
      --json             Print the report as JSON`,

  async run(args) {
    // The pool is sized at its first use, and its default of four threads would leave most cores idle.
    process.env['UV_THREADPOOL_SIZE'] ??= String(availableParallelism() + 2)
    const { values, positionals } = readArguments(args, {
      previous: { type: 'string', multiple: true },
      seekable: { type: 'string', multiple: true },
      json: { type: 'boolean' },
    })
    const report = await run(onlyFolder(positionals), {
      previous: values.previous,
      seekable: values.seekable,
      onProgress: values.json ? undefined : showProgress('Compressing'),
    })
    if (values.json) console.log(JSON.stringify(report, undefined, 2))
    else printReport(report)
    if (report.stale.length > 0) throw staleError(report.stale)
  },
}
