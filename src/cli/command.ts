import { parseArgs, type ParseArgsConfig } from 'node:util'
import { messageOf, WirepressError } from '../base/errors.js'

export interface Command {
  readonly summary: string
  readonly help: string
  run(args: string[]): Promise<void>
}

export function usageError(message: string): WirepressError {
  return new WirepressError('WIREPRESS_USAGE', message)
}

type Flags = NonNullable<ParseArgsConfig['options']>

export function readArguments<T extends Flags>(
  args: string[],
  options: T,
): ReturnType<typeof parseArgs<{ args: string[]; options: T; allowPositionals: true }>> {
  try {
    return parseArgs({ args, options, allowPositionals: true })
  } catch (error) {
    throw usageError(messageOf(error).split(/(?<=\.) /)[0]!)
  }
}

export function onlyFolder([folder, extra]: string[]): string {
  if (folder === undefined) throw usageError('Name a folder.')
  if (extra !== undefined) throw usageError(`Name one folder only: "${extra}" is one too many.`)
  return folder
}
