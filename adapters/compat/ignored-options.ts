// The packages that wirepress replaces ignore options and values that they do not know. An app that passes one must
// still start, so each gets a warning and is dropped. A name that is nearly one of ours is left to fail as a typo.
import { inspect } from 'node:util'
import { checkObject } from '../../src/base/check.js'
import { warnOnce } from '../../src/base/errors.js'
import { CORE_OPTION_NAMES } from '../../src/options/compress-options.js'
import { PARAMS_OPTION_NAMES, ZLIB_OPTION_NAMES } from '../../src/options/coding-options.js'

/** Gives the value to use for an option, or undefined if the replaced package would ignore it. */
export type Reader = (value: unknown, name: string) => unknown

export interface OptionRules {
  /** By name, the options of the replaced package. */
  readonly readers: Readonly<Record<string, Reader>>
  /** The options of wirepress. They pass as they are, to be checked later. */
  readonly own: readonly string[]
}

function warnOfIgnored(name: string, value: unknown): void {
  const shown = inspect(value, { depth: 0, maxStringLength: 80, breakLength: Infinity })
  const message = `Option "${name}" (given ${shown}) is ignored, as it is by the package that wirepress replaces.`
  warnOnce('WIREPRESS_IGNORED_OPTION', name, message)
}

/** Whether at most `edits` insertions, deletions, replacements or swaps turn one word into the other. */
function isWithin(edits: number, one: string, other: string): boolean {
  if (one === other) return true
  if (one[0] === other[0]) return isWithin(edits, one.slice(1), other.slice(1))
  if (edits === 0) return false
  const swapped = one.charAt(1) + one.charAt(0) + one.slice(2)
  return (
    isWithin(edits - 1, one.slice(1), other) ||
    isWithin(edits - 1, one, other.slice(1)) ||
    isWithin(edits - 1, one.slice(1), other.slice(1)) ||
    isWithin(edits - 1, swapped, other)
  )
}

function isNearMiss(given: string, known: string): boolean {
  const one = given.toLowerCase().replace(/[-_ ]/g, '')
  const other = known.toLowerCase()
  const consonantsOf = (word: string): string => word.replace(/(?<!^)[aeiou]/g, '')
  if (other.length < 4) return one === other
  const edits = other.length >= 8 && one[0] === other[0] ? 2 : 1
  return isWithin(edits, one, other) || consonantsOf(one) === consonantsOf(other)
}

/** `path` is the name of the option that holds these, if there is one. */
export function withoutIgnored<T extends object>(given: T, { readers, own }: OptionRules, path = ''): T {
  checkObject(path || 'options', given)
  const kept: Record<string, unknown> = {}
  for (const [key, value] of Object.entries(given)) {
    const name = path ? `${path}.${key}` : key
    if (Object.hasOwn(readers, key)) {
      const read = value === undefined ? undefined : readers[key]!(value, name)
      if (read !== undefined) kept[key] = read
      else if (value !== undefined) warnOfIgnored(name, value)
    } else if (own.some((known) => isNearMiss(key, known))) {
      kept[key] = value
    } else if (value !== undefined) {
      warnOfIgnored(name, value)
    }
  }
  return kept as T
}

export const keepIf =
  (test: (value: unknown) => unknown): Reader =>
  (value) =>
    test(value) ? value : undefined

export const isObject = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

export const ifSet: Reader = keepIf((value) => value !== null && !Number.isNaN(value))
export const ifTruthy: Reader = keepIf(Boolean)
export const ifBoolean: Reader = keepIf((value) => typeof value === 'boolean')

/** A negative number, or one with a unit that is not known, is no value that others ignore. It is passed on, to fail. */
export const readThreshold: Reader = keepIf((value) => /^-?\d/.test(String(value)) || value === Infinity)

/** Drops the items that are not `usable`. A list with none left is passed on, to fail as it does in the other package. */
export function usableAmong(isUsable: (item: string) => boolean): Reader {
  return (value, name) => {
    if (!Array.isArray(value)) return undefined
    const usable = value.filter((item) => typeof item === 'string' && isUsable(item))
    if (usable.length === 0) return value
    const others = value.filter((item) => !usable.includes(item))
    if (others.length > 0) warnOfIgnored(name, others)
    return usable
  }
}

/** For the options of one coding. A zlib `dictionary` is never ignored, so it stays an error. */
export function codingOptions(names: readonly string[]): Reader {
  const readers = Object.fromEntries(names.map((name) => [name, ifSet]))
  return (value, name) => {
    if (typeof value === 'boolean') return value
    return isObject(value) ? withoutIgnored(value, { readers, own: ['dictionary'] }, name) : undefined
  }
}

export const readZlibOptions: Reader = codingOptions(ZLIB_OPTION_NAMES)
export const readParamsOptions: Reader = codingOptions(PARAMS_OPTION_NAMES)

/** A number is an option of zlib's, which only `compression` reads at the top level. */
export const readNamedLevel: Reader = keepIf((value) => typeof value === 'string')

export function rulesWith(readers: OptionRules['readers'], more: readonly string[] = []): OptionRules {
  return { readers, own: [...CORE_OPTION_NAMES, ...more] }
}
