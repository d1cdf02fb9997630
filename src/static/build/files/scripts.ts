// What a script does that a change of its URL could break. It is read from the script's tokens, so that neither a
// comment nor a string can mislead.
import jsTokens from 'js-tokens'

export interface ScriptFacts {
  /** It has `import` or `export` declarations, or `import.meta`, and so cannot be run by importScripts(). */
  isModule: boolean
  /** It may use its own URL, other than as the base of another. */
  usesOwnUrl: boolean
  /** What it names in `import` and `export` declarations, and in calls of importScripts(). */
  imports: string[]
  /** What it names in calls of import(). */
  lateImports: string[]
  /** What it names in `new Worker()` and `new SharedWorker()`. */
  workers: string[]
  callsImportScripts: boolean
  /** It gives importScripts() something that is worked out when it runs. */
  importsUnknown: boolean
}

const IGNORED = new Set(['WhiteSpace', 'LineTerminatorSequence', 'MultiLineComment', 'SingleLineComment'])
const DECLARATIONS = new Set(['{', '*', 'default', 'const', 'let', 'var', 'function', 'async', 'class'])

/** Undefined if the text is not JavaScript, as far as a lexer can tell. */
function tokensOf(code: string): string[] | undefined {
  const tokens: string[] = []
  try {
    for (const token of jsTokens(code)) {
      if (token.type === 'Invalid' || ('closed' in token && !token.closed)) return undefined
      if (!IGNORED.has(token.type)) tokens.push(token.value)
    }
  } catch {
    return undefined // A token of many megabytes is too much for the lexer.
  }
  return tokens
}

/** The text of a token that is a whole string. */
function textOf(token = ''): string | undefined {
  return token.length > 1 && '"\'`'.includes(token[0]!) && token.at(-1) === token[0] ? token.slice(1, -1) : undefined
}

class Tokens {
  constructor(readonly all: readonly string[]) {}

  has(at: number, ...expected: string[]): boolean {
    return expected.every((token, offset) => this.all[at + offset] === token)
  }

  isMember(at: number): boolean {
    return this.has(at - 1, '.') || this.has(at - 1, '?.')
  }
}

/** As in `new URL('./a.png', import.meta.url)`. An empty path, a query or a fragment would give the URL itself. */
function isBaseOfPath(tokens: Tokens, at: number): boolean {
  if (tokens.has(at - 1, '+') && textOf(tokens.all[at - 2]) === '') return isBaseOfPath(tokens, at - 2)
  const path = textOf(tokens.all[at - 2])
  return tokens.has(at - 5, 'new', 'URL', '(') && /^[\w./]/.test(path ?? '') && tokens.has(at - 1, ',')
}

/** Vite gives the URL to its loader, after a list of files to resolve against it: `__vite__mapDeps([0, 1])`, or `[]`. */
function isBaseForVite(tokens: Tokens, at: number): boolean {
  if (tokens.has(at - 4, ',', '[', ']', ',')) return tokens.all.includes('__vite__mapDeps')
  if (!tokens.has(at - 3, ']', ')', ',')) return false
  return tokens.has(tokens.all.lastIndexOf('[', at) - 2, '__vite__mapDeps', '(')
}

/** As in `import.meta.resolve(name) : new URL(name, import.meta.url)`, for a browser that lacks the first. */
function standsInForResolve(tokens: Tokens, at: number): boolean {
  const name = tokens.all[at - 2] ?? ''
  return tokens.has(at - 14, 'import', '.', 'meta', '.', 'resolve', '(', name, ')', ':', 'new', 'URL', '(', name, ',')
}

/** `at` is the place of `import` in `import.meta`. */
function isHarmlessUseOfMeta(tokens: Tokens, at: number): boolean {
  if (!tokens.has(at + 3, '.')) return false
  if (!tokens.has(at + 4, 'url')) return true
  return tokens.has(at + 5, ')') && [isBaseOfPath, isBaseForVite, standsInForResolve].some((is) => is(tokens, at))
}

/** As in `typeof self.importScripts`, `g.importScripts && …` and `if (g.importScripts)`, which bundlers write. */
function isTestFor(tokens: Tokens, at: number): boolean {
  const start = tokens.isMember(at) ? at - 2 : at
  const isCondition = tokens.has(start - 2, 'if', '(') && tokens.has(at + 1, ')')
  return isCondition || tokens.has(start - 1, 'typeof') || tokens.has(at + 1, '&&') || tokens.has(at + 1, '?')
}

/** What a call of the function at `at` is given, or undefined unless that is a list of strings. */
function stringArguments(tokens: Tokens, at: number): string[] | undefined {
  if (!tokens.has(at + 1, '(')) return undefined
  const texts: string[] = []
  for (let place = at + 2; !tokens.has(place, ')'); place++) {
    const text = textOf(tokens.all[place])
    if (text !== undefined) texts.push(text)
    else if (!tokens.has(place, ',')) return undefined
  }
  return texts
}

/** Undefined if the script cannot be read. */
export function readScript(code: string): ScriptFacts | undefined {
  const all = tokensOf(code)
  if (!all) return undefined
  const tokens = new Tokens(all)
  const facts: ScriptFacts = {
    isModule: false,
    usesOwnUrl: false,
    imports: [],
    lateImports: [],
    workers: [],
    callsImportScripts: false,
    importsUnknown: false,
  }
  for (const [at, token] of all.entries()) {
    if (token === 'importScripts' && !isTestFor(tokens, at)) {
      const named = stringArguments(tokens, at)
      facts.imports.push(...(named ?? []))
      facts.callsImportScripts = true
      facts.importsUnknown ||= !named
    }
    if ((token === 'Worker' || token === 'SharedWorker') && tokens.has(at + 1, '('))
      facts.workers.push(textOf(all[tokens.has(at + 2, 'new', 'URL', '(') ? at + 5 : at + 2]) ?? '')
    if (tokens.isMember(at)) continue
    const specifier = token === 'import' || token === 'from' ? textOf(all[at + 1]) : undefined
    if (tokens.has(at, 'import', '(')) facts.lateImports.push(textOf(all[at + 2]) ?? '')
    const isMeta = tokens.has(at, 'import', '.', 'meta')
    if (specifier !== undefined) facts.imports.push(specifier)
    if (isMeta && !isHarmlessUseOfMeta(tokens, at)) facts.usesOwnUrl = true
    if (isMeta || specifier !== undefined || (token === 'export' && DECLARATIONS.has(all[at + 1] ?? '')))
      facts.isModule = true
  }
  return facts
}
