// Text as nginx reads it. File names are users' text, and must never become configuration.

/** nginx reads no string longer than 4,096 bytes. This leaves room for what stands around the users' text in one. */
export const MAX_STRING_BYTES = 3800

/** A string in which nginx expands no variables, such as a location's path. */
export function quoted(text: string): string {
  const escapes: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }
  return `"${text.replace(/["\\\n\r\t]/g, (character) => escapes[character] ?? `\\${character}`)}"`
}

/** A string where nginx does expand variables. It has no escape for a dollar sign, so a variable holds one. */
export function literal(text: string): string {
  return quoted(text).replaceAll('$', () => '${wp2_dollar}')
}

export const DOLLAR = 'geo $wp2_dollar { default "$"; }'

export function escapeRegExp(text: string): string {
  return text.replace(/[^\w/]/g, (character) => (character < '\x80' ? `\\${character}` : character))
}

export function block(head: string, lines: readonly string[]): string {
  return [`${head} {`, ...lines.map((line) => `    ${line.replaceAll('\n', '\n    ')}`), '}'].join('\n')
}

/** A key that starts with `~` is a regular expression, and the key `default` matches anything else. */
export type Rules = Readonly<Record<string, string>>

function ruleLines(rules: Rules): string[] {
  return Object.entries(rules).map(([key, value]) => `${quoted(key)} ${quoted(value)};`)
}

/** A variable that is worked out at each use, since a request's path and status change on its way. */
export function map(source: string, target: string, rules: Rules): string {
  return block(`map "${source}" ${target}`, ['volatile;', ...ruleLines(rules)])
}

/** A variable that is worked out once for a request. */
export function cachedMap(source: string, target: string, rules: Rules): string {
  return block(`map "${source}" ${target}`, ruleLines(rules))
}
