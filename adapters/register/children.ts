// Children and workers inherit the flag, and Node looks for "wirepress/register" from their working directory.
// Where there is no such package they would die before their first line, so they are given the file's own path.
import { existsSync } from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import threads, { type WorkerOptions } from 'node:worker_threads'
import { workingDirectory } from './config.js'

const BARE_NAME = 'wirepress/register'
/** The key under which a worker is told all the flags that it would have inherited. */
const ALL_FLAGS = 'wirepress.execArgv'

export type Flag = '--import' | '--require'

const SPELLINGS = { '--import': ['--import'], '--require': ['--require', '-r'] }

function pinnedArguments(args: readonly string[], flag: Flag, entry: string): string[] {
  return args.map((argument, at) => {
    if (argument === `${flag}=${BARE_NAME}`) return `${flag}=${entry}`
    return argument === BARE_NAME && SPELLINGS[flag].includes(args[at - 1] ?? '') ? entry : argument
  })
}

/** NODE_OPTIONS has spaces between its words, and quotes and backslashes as JSON has. */
function pinnedOptions(options: string, flag: Flag, entry: string): string {
  const use = new RegExp(`(?<=^|\\s)("?)(?:${SPELLINGS[flag].join('|')})\\1?(?:=|\\s+)"?${BARE_NAME}"?(?=\\s|$)`, 'g')
  return options.replace(use, () => `${flag} ${/[\s"]/.test(entry) ? JSON.stringify(entry) : entry}`)
}

function wordsIn(options = ''): string[] {
  const words = options.match(/(?:"(?:\\.|[^"\\])*"|[^\s"])+/g) ?? []
  return words.map((word) => word.replace(/"((?:\\.|[^"\\])*)"/g, (_, text: string) => text.replace(/\\(.)/g, '$1')))
}

/** A worker is refused the flags that hold for the whole process, and has them in any case. */
function startWithArguments(args: string[], start: (execArgv: string[]) => object): object {
  try {
    return start(args)
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException
    if (code !== 'ERR_WORKER_INVALID_EXEC_ARGV') throw error
    const refused = message.slice(message.indexOf(': ') + 2).split(', ')
    const isRefused = (word: string, at: number): boolean =>
      refused.includes(word.startsWith('-') ? word : args[at - 1]!)
    const others = args.filter((word, at) => !isRefused(word, at))
    if (others.length === args.length) throw error
    return startWithArguments(others, start)
  }
}

/** A deploy may have removed wirepress. The worker is then given a module that is always there in its place. */
function withoutEntry(options: WorkerOptions, entry: string): WorkerOptions {
  const replaced = (text: string): string => text.replaceAll(entry, 'node:os')
  const given = typeof options.env === 'object' ? options.env : process.env
  const { NODE_OPTIONS = '' } = given
  const env = NODE_OPTIONS.includes(entry) ? { ...given, NODE_OPTIONS: replaced(NODE_OPTIONS) } : options.env
  return Object.create(options, { execArgv: { value: options.execArgv?.map(replaced) }, env: { value: env } })
}

/** A worker takes the flags as Node first read them, unless it is given some. Then it also reads NODE_OPTIONS. */
function pinForWorkers(args: string[], entry: string): void {
  const file = entry.startsWith('file:') ? new URL(entry) : entry
  const firstFolder = workingDirectory()
  const firstOptions = process.env['NODE_OPTIONS']
  threads.Worker = new Proxy(threads.Worker, {
    construct(Worker, [program, options]: [unknown, WorkerOptions | undefined], subclass) {
      const start = (given: WorkerOptions | undefined): object =>
        Reflect.construct(Worker, [program, existsSync(file) ? given : withoutEntry(given ?? {}, entry)], subclass)
      threads.setEnvironmentData(ALL_FLAGS, options?.execArgv ?? args)
      const hasOtherOptions = process.env['NODE_OPTIONS'] !== firstOptions
      if (options?.execArgv || (hasOtherOptions && workingDirectory() === firstFolder)) return start(options)
      const all = hasOtherOptions && !options?.env ? [...wordsIn(firstOptions), ...args] : args
      return startWithArguments(all, (value) => start(Object.create(options ?? null, { execArgv: { value } })))
    },
  })
  syncBuiltinESMExports()
}

/** `entry` is what `flag` has loaded, as a URL or an absolute path. */
export function pinForChildren(flag: Flag, entry: string): void {
  const { env, execArgv } = process
  // This worker's own children are to have the flags that it was refused.
  const allFlags = threads.getEnvironmentData(ALL_FLAGS) as string[] | undefined
  if (allFlags) execArgv.splice(0, execArgv.length, ...allFlags)
  if (!allFlags && ![...execArgv, env['NODE_OPTIONS']].some((text) => text?.includes(BARE_NAME))) return
  execArgv.splice(0, execArgv.length, ...pinnedArguments(execArgv, flag, entry))
  if (env['NODE_OPTIONS']) env['NODE_OPTIONS'] = pinnedOptions(env['NODE_OPTIONS'], flag, entry)
  pinForWorkers([...execArgv], entry)
}
