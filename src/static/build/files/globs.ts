import { types } from 'node:util'
import picomatch from 'picomatch'
import { invalid } from '../../../base/check.js'

type Test = string | RegExp | ((path: string) => boolean)

/** Globs, RegExps or functions of a path from the folder. A glob with no slash matches a name at any depth. */
export type FileTest = Test | readonly Test[]

type Matcher = (path: string) => boolean

export interface Selector {
  matches(path: string): boolean
  /** Whether one of its tests matches `path` and not `lookalike`, and so asks for what sets the two apart. */
  singlesOut(path: string, lookalike: string): boolean
  /** Its globs, each with its own test. */
  readonly globs: ReadonlyMap<string, Matcher>
}

export function readSelector(name: string, given: FileTest | undefined): Selector {
  const globs = new Map<string, Matcher>()
  const tests = [given ?? []].flat().map((test: Test): Matcher => {
    if (typeof test === 'function') return test
    if (types.isRegExp(test)) return (path) => path.search(test) !== -1
    if (typeof test !== 'string' || test === '') throw invalid(name, given, 'one or more globs')
    const isMatch = picomatch(test.replace(/^\.?\//, ''), { basename: !test.includes('/') })
    const matcher: Matcher = (path) => isMatch(path)
    globs.set(test, matcher)
    return matcher
  })
  return {
    globs,
    matches: (path) => tests.some((test) => test(path)),
    singlesOut: (path, lookalike) => tests.some((test) => test(path) && !test(lookalike)),
  }
}
