import { fileURLToPath } from 'node:url'
import { inspect, types } from 'node:util'
import bytes from 'bytes'
import ms from 'ms'
import { WirepressError } from './errors.js'

/** A number of bytes, or a string such as `'10kb'`. */
export type Size = number | string

/** Milliseconds, or a string such as `'7d'`. */
export type Duration = number | string

export type MediaTypeTest = RegExp | ((mediaType: string) => boolean)

export function invalid(name: string, value: unknown, allowed: string): WirepressError {
  const shown = inspect(value, { depth: 1, maxStringLength: 120, maxArrayLength: 8, breakLength: Infinity })
  return new WirepressError('WIREPRESS_INVALID_OPTION', `Option "${name}" is ${shown}, but it must be ${allowed}.`)
}

export function checkObject(name: string, value: unknown): void {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) throw invalid(name, value, 'an object')
}

/** Checks that `value` is an object with no key outside `known`. The top level has the name `''`. */
export function checkKeys(name: string, value: unknown, known: readonly string[]): void {
  checkObject(name || 'options', value)
  for (const [key, given] of Object.entries(value as object)) {
    if (known.includes(key)) continue
    const path = name ? `${name}.${key}` : key
    throw new WirepressError(
      'WIREPRESS_UNKNOWN_OPTION',
      `Unknown option "${path}" (given ${inspect(given, { depth: 0 })}). The options are: ${known.join(', ')}.`,
    )
  }
}

export function checkBoolean(name: string, value: unknown, fallback: boolean): boolean {
  if (value === undefined) return fallback
  if (typeof value !== 'boolean') throw invalid(name, value, 'true or false')
  return value
}

export function checkInteger(name: string, value: unknown, min: number, max: number): number | undefined {
  if (value === undefined) return undefined
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return value
  throw invalid(name, value, `an integer from ${min} to ${max}`)
}

function isSize(value: unknown): value is Size {
  // `bytes` alone would read '10 apples' as 10.
  if (typeof value === 'string') return /^\d+(\.\d+)? *([kmgt]?b)?$/i.test(value)
  return typeof value === 'number' && value >= 0
}

export function checkSize(name: string, value: unknown, fallback: number): number {
  if (value === undefined) return fallback
  if (isSize(value)) return typeof value === 'number' ? value : bytes.parse(value)!
  throw invalid(name, value, "a number of bytes, or a size such as '10kb'")
}

/** An option of the form `{ maxBytes }` or `false`, as a number of bytes. */
export function checkBudget(name: string, value: unknown, fallback: number): number {
  if (value === undefined || typeof value === 'boolean') return value === false ? 0 : fallback
  if (typeof value !== 'object') throw invalid(name, value, '{ maxBytes } or false')
  checkKeys(name, value, ['maxBytes'])
  return Math.min(
    checkSize(`${name}.maxBytes`, (value as { maxBytes?: unknown }).maxBytes, fallback),
    Number.MAX_SAFE_INTEGER,
  )
}

export function checkDuration(name: string, value: unknown): number | undefined {
  if (value === undefined) return undefined
  const duration: unknown = typeof value === 'string' && value !== '' ? ms(value as ms.StringValue) : value
  if (typeof duration === 'number' && duration >= 0) return Math.min(duration, Number.MAX_SAFE_INTEGER)
  throw invalid(name, value, "milliseconds, or a duration such as '7d'")
}

export function checkPath(name: string, value: unknown): string {
  if (value instanceof URL && value.protocol === 'file:') return fileURLToPath(value)
  if (typeof value === 'string' && value !== '') return value
  throw invalid(name, value, 'a path')
}

export function checkChoice<T extends string>(name: string, value: unknown, choices: readonly T[], fallback: T): T {
  if (value === undefined) return fallback
  if (choices.includes(value as T)) return value as T
  throw invalid(name, value, `one of ${choices.map((choice) => `'${choice}'`).join(', ')}`)
}

export function checkFunction<T>(name: string, value: T | undefined): T | undefined {
  if (value !== undefined && typeof value !== 'function') throw invalid(name, value, 'a function')
  return value
}

export function checkStrings(name: string, value: unknown): string[] {
  if (Array.isArray(value) && value.every((item) => typeof item === 'string')) return [...value]
  throw invalid(name, value, 'an array of strings')
}

export function checkMediaTypeTest(name: string, value: MediaTypeTest): (mediaType: string) => boolean {
  if (typeof value === 'function') return value
  // `search`, unlike `test`, keeps no position between calls when the pattern has a g flag.
  if (types.isRegExp(value)) return (mediaType) => mediaType.search(value) !== -1
  throw invalid(name, value, 'a RegExp or a function of the media type')
}
