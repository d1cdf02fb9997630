#!/usr/bin/env node
import { WirepressError } from '../errors.js'
import { type Command, printable, usageError } from './command.js'
import { precompress } from './precompress.js'
import { serve } from './serve.js'
import { train } from './train.js'

const COMMANDS = new Map<string, Command>(Object.entries({ precompress, train, serve }))

const HELP = `Usage: wirepress <command> [options]

${Array.from(COMMANDS, ([name, { summary }]) => `  ${name.padEnd(13)}${summary}`).join('\n')}

"wirepress <command> --help" says more.`

async function main([name, ...args]: string[]): Promise<void> {
  if (name === '--help' || name === '-h' || name === 'help') return console.log(HELP)
  if (name === '--version') return console.log((require('../../../package.json') as { version: string }).version)
  const command = COMMANDS.get(name ?? '')
  if (!command)
    throw usageError(
      `${name ? `There is no command "${name}"` : 'Name a command'}. The commands are: ${[...COMMANDS.keys()].join(', ')}.`,
    )
  if (args.includes('--help') || args.includes('-h')) return console.log(command.help)
  await command.run(args)
}

main(process.argv.slice(2)).catch((error: unknown) => {
  if (!(error instanceof WirepressError)) throw error
  const isUsage = error.code === 'WIREPRESS_USAGE'
  console.error(`wirepress: ${printable(error.message)}${isUsage ? ' Try --help.' : ''}`)
  process.exitCode = isUsage ? 2 : 1
})
