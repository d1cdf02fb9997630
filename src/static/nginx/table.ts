// A lookup by path, in two maps. The hash of nginx's own map ignores case, and refuses keys of more than about 50
// bytes. A regular expression for each path would be slow, so the first map finds a group, and the second its entry.
import { block, escapeRegExp, literal, map, MAX_STRING_BYTES, quoted } from './syntax.js'

/** The key is a URL path, or ends in one. The value is one line. */
export type Entry = readonly [key: string, value: string]

/** No path holds two slashes in a row. */
const asText = ([key, value]: Entry): string => `\n${key}//${value}`

function bytesOf(entry: Entry): number {
  return Math.max(Buffer.byteLength(literal(asText(entry))), Buffer.byteLength(quoted(escapeRegExp(entry[0]))))
}

/** An entry that is too long for any group is left out. */
function inGroups(entries: readonly Entry[]): Entry[][] {
  const groups: Entry[][] = []
  let room = 0
  for (const entry of entries) {
    const bytes = bytesOf(entry)
    if (bytes > MAX_STRING_BYTES) continue
    if (bytes > room) {
      groups.push([])
      room = MAX_STRING_BYTES
    }
    groups.at(-1)!.push(entry)
    room -= bytes
  }
  return groups
}

/** The keys are sorted, so most groups fail at the start that their keys share. */
function patternFor(keys: readonly string[]): string {
  let shared = /^[ -~]*/.exec(keys[0]!)![0]
  for (const key of keys) while (!key.startsWith(shared)) shared = shared.slice(0, -1)
  return `~^${escapeRegExp(shared)}(?:${keys.map((key) => escapeRegExp(key.slice(shared.length))).join('|')})\\z`
}

/** Sets `target` to the value whose key is `source`, or to "". */
export function table(source: string, target: string, entries: readonly Entry[]): string[] {
  const rules = inGroups(entries).map((group) => {
    return `${quoted(patternFor(group.map(([key]) => key)))}\n    "${source}//${literal(group.map(asText).join('')).slice(1)};`
  })
  return [
    block(`map "${source}" ${target}s`, ['volatile;', ...rules]),
    // It reads the source only through the first map, and so only if that is one of the keys.
    map(`${target}s`, target, { '~(?s)^(.+?)//.*?\\n\\1//(?<wp2_found>[^\\n]*)': '$wp2_found' }),
  ]
}
