// A report in words, for the command and for the Vite plugin.
import { sumOf } from '../../../base/collections.js'
import { count, printable, tabulate } from '../../../base/printing.js'
import type { HashedReason } from '../names/hashed-names.js'
import type { PrecompressReport, Sizes } from './report.js'

const LISTED_FILES = 20
const LISTED_NOTES = 10

export function noteLines({ notes }: PrecompressReport): string[] {
  const more = notes.length - LISTED_NOTES
  const lines = notes.slice(0, LISTED_NOTES).map((note) => `Note: ${printable(note)}`)
  return more > 0 ? [...lines, `There are ${count(more)} more notes; --json lists all.`] : lines
}

export function tableLines({ files, totals, written, removed }: PrecompressReport): string[] {
  const codings = Object.keys(totals)
  const largest = files.toSorted((a, b) => b.sizes['identity']! - a.sizes['identity']!).slice(0, LISTED_FILES)
  const cells = (label: string, sizes: Sizes): string[] => [
    label,
    ...codings.map((coding) => (coding in sizes ? count(sizes[coding]!) : '-')),
  ]
  const table = tabulate([
    ['File', ...codings.map((coding) => (coding === 'identity' ? 'original' : coding))],
    ...largest.map(({ path, sizes }) => cells(printable(path), sizes)),
    ...(files.length > largest.length ? [[`and ${count(files.length - largest.length)} smaller files`]] : []),
    cells('Total', totals),
  ])
  return [
    ...table,
    '',
    `Files: ${count(files.length)}. Variants written: ${count(written)}. Removed: ${count(removed)}.`,
  ]
}

const REASONS: Record<HashedReason, string> = {
  bundler: 'hashed by the bundler',
  declared: 'declared in "hashed"',
  referenced: 'named by a page or by bundled code',
  siblings: 'with siblings of the same shape',
  'earlier-release': 'that had another hash in an earlier release',
}

export function hashedLines({ hashed = {} }: PrecompressReport): string[] {
  const { unproved, ...byReason } = hashed
  const counts = Object.entries(byReason) as [HashedReason, number][]
  const reasons = counts.map(([reason, names]) => `${count(names)} ${REASONS[reason]}`).join(', ')
  const total = sumOf(counts, ([, names]) => names)
  return [
    `Hashed names, which get a long lifetime: ${count(total)}${total > 0 ? ` (${reasons})` : ''}.`,
    ...(unproved
      ? [`  ${count(unproved)} more only look hashed. If they are, declare them with --hashed <glob>.`]
      : []),
  ]
}

export function visitLines({ visits, suggestions = [] }: PrecompressReport): string[] {
  const more = visits.withoutDelta.length - LISTED_FILES
  return [
    `First visit: ${count(visits.first)} bytes, if every file is loaded.`,
    visits.return === undefined
      ? 'Return visit: no deltas, since there is no earlier release to compare with.'
      : `Return visit: ${count(visits.return)} bytes, after the last release.`,
    ...visits.withoutDelta
      .slice(0, LISTED_FILES)
      .map(({ path, bytes, reason }) => printable(`  No useful delta for ${path} (${count(bytes)} bytes): ${reason}.`)),
    ...(more > 0 ? [`  The same goes for ${count(more)} smaller files.`] : []),
    ...suggestions.map(
      ({ flag, bytes }) => `With ${flag}, such a return visit would be about ${count(bytes)} bytes smaller.`,
    ),
  ]
}
