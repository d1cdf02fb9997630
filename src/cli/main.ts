#!/usr/bin/env node
import { WirepressError } from '../base/errors.js'
import { printable } from '../base/printing.js'
import { type Command, usageError } from './command.js'

/** Loaded on demand: a run with nothing to do is mostly start-up. */
const COMMANDS = new Map<string, () => Promise<Command>>([
  ['precompress', async () => (await import('./precompress.js')).precompress],
  ['nginx', async () => (await import('./nginx.js')).nginx],
  ['train', async () => (await import('./train.js')).train],
  ['check', async () => (await import('./check/command.js')).check],
  ['serve', async () => (await import('./serve.js')).serve],
])

async function help(): Promise<string> {
  const lines = await Promise.all(
    Array.from(COMMANDS, async ([name, load]) => `  ${name.padEnd(13)}${(await load()).summary}`),
  )
  return `Usage: wirepress <command> [options]\n\n${lines.join('\n')}\n\n"wirepress <command> --help" says more, and "wirepress -v" prints the version.`
}

async function main([name, ...args]: string[]): Promise<void> {
  if (name === '--help' || name === '-h' || name === 'help') return console.log(await help())
  if (name === '--version' || name === '-v')
    return console.log((require('../../../package.json') as { version: string }).version)
  const command = await COMMANDS.get(name ?? '')?.()
  if (!command) {
    const problem = name ? `There is no command "${name}"` : 'Name a command'
    throw usageError(`${problem}. The commands are: ${[...COMMANDS.keys()].join(', ')}.`)
  }
  if (args.includes('--help') || args.includes('-h')) return console.log(command.help)
  await command.run(args)
}

main(process.argv.slice(2)).catch((error: unknown) => {
  if (!(error instanceof WirepressError)) throw error
  const isUsage = error.code === 'WIREPRESS_USAGE'
  console.error(`wirepress: ${printable(error.message)}${isUsage ? ' Try --help.' : ''}`)
  process.exitCode = isUsage || error.code === 'WIREPRESS_CANNOT_CHECK' ? 2 : 1
})
