import { validateHeaderName, validateHeaderValue } from 'node:http'
import { messageOf, WirepressError } from '../../base/errors.js'
import { count, printable, tabulate } from '../../base/printing.js'
import { type Command, readArguments, usageError } from '../command.js'
import { examine, type Report } from './examine.js'

function readUrl([given, extra]: string[]): URL {
  if (given === undefined || extra !== undefined) throw usageError('Name one URL.')
  const url = URL.parse(given)
  if (!url || !/^https?:$/.test(url.protocol))
    throw usageError(`"${given}" is not a URL that starts with http:// or https://.`)
  if (url.username || url.password)
    throw usageError("Give a login with --header 'Authorization: …', and not in the URL.")
  url.hash = ''
  return url
}

function readHeaders(lines: readonly string[]): Record<string, string> {
  const headers = new Map<string, string>()
  for (const line of lines) {
    const [, given = '', value = ''] = /^([^:]*):\s*(.*)$/s.exec(line) ?? []
    const name = given.trim().toLowerCase()
    try {
      validateHeaderName(name)
      validateHeaderValue(name, value)
    } catch {
      throw usageError("Each --header must be 'Name: value', on one line.") // It may be a secret, so it is not repeated.
    }
    headers.set(name, headers.has(name) ? `${headers.get(name)}${name === 'cookie' ? '; ' : ', '}${value}` : value)
  }
  return Object.fromEntries(headers)
}

function linesOf({ url, resources, notExamined, faults, advice }: Report): string[] {
  const codings = [
    'identity',
    'gzip',
    'br',
    'zstd',
    ...['dcb', 'dcz'].filter((delta) => resources.some(({ sizes }) => delta in sizes)),
  ]
  const cell = (bytes: number | undefined): string => (bytes === undefined ? '-' : count(bytes))
  const rows = resources.map(({ url: path, sizes, browser, brotli11 }) => [
    path.length > 44 ? `…${path.slice(-43)}` : path,
    ...codings.map((coding) => cell(sizes[coding])),
    browser.coding,
    cell(brotli11),
  ])
  const sent = resources.reduce((sum, { browser }) => sum + browser.bytes, 0)
  const saved = resources.reduce(
    (sum, { browser, brotli11 }) => sum + Math.max(0, browser.bytes - (brotli11 ?? Infinity)),
    0,
  )
  const told = [...faults.map((one) => ['Fault', one] as const), ...advice.map((one) => ['Advice', one] as const)]
  return [
    url,
    '',
    ...tabulate([['Bytes', ...codings, 'A browser gets', 'brotli 11'], ...rows]),
    ...(notExamined > 0 ? [`${count(notExamined)} more scripts and styles were not examined.`] : []),
    '',
    `A browser downloads ${count(sent)} bytes. Brotli 11 would save ${count(saved)} (${Math.round((saved / (sent || 1)) * 100)}%).`,
    ...told.flatMap(([kind, { message, fix }]) => ['', `${kind}: ${message}`, `  Fix: ${fix}`]),
    '',
    faults.length === 0 ? 'No faults.' : faults.length === 1 ? '1 fault.' : `${faults.length} faults.`,
  ]
}

function printJson(value: object): void {
  console.log(
    JSON.stringify(value, (_, item: unknown) => (typeof item === 'string' ? printable(item) : item), 2).replace(
      /[\x7f-\x9f]/g,
      '?',
    ),
  )
}

export const check: Command = {
  summary: 'Examine a deployed site as its clients see it',
  help: `Usage: wirepress check <url> [--json] [--header 'Name: value']...

Fetches the page and some of its scripts and styles, from that origin only, and says what is wrong
with their compression. It exits 0 with no fault, 1 with one, and 2 if it could not run.

      --header 'Name: value'  Sent with each request, for a site behind a login; may be repeated
      --json                  Print the report as JSON`,

  async run(args) {
    const { values, positionals } = readArguments(args, {
      header: { type: 'string', multiple: true },
      json: { type: 'boolean' },
    })
    const url = readUrl(positionals)
    const headers = readHeaders(values.header ?? [])
    const report = await examine(url, headers).catch((cause: unknown) => {
      const error = new WirepressError(
        'WIREPRESS_CANNOT_CHECK',
        `Cannot check ${url.href}: ${messageOf(cause).trim()}.`,
        { cause },
      )
      if (values.json) printJson({ url: url.href, error: error.message })
      throw error
    })
    if (values.json) printJson(report)
    else console.log(linesOf(report).map(printable).join('\n'))
    if (report.faults.length > 0) process.exitCode = 1
  },
}
