// RFC 9110, 8.8.3.

export const LIST_MEMBER = /(?:W\/)?"[^"]*"|[^\s,]+/g

export function weakened(tag: string): string {
  return tag.startsWith('W/') ? tag : `W/${tag}`
}

export function opaque(tag: string): string {
  return tag.startsWith('W/') ? tag.slice(2) : tag
}

/** RFC 9110, 13.1.2: weak comparison against a list. */
export function listHasTag(list: string, tag: string): boolean {
  return list.match(LIST_MEMBER)?.some((member) => opaque(member) === opaque(tag)) ?? false
}

/** RFC 9110, 13.1.1: strong comparison against a list. */
export function listHasStrongTag(list: string, tag: string): boolean {
  return !tag.startsWith('W/') && list.match(LIST_MEMBER)?.includes(tag) === true
}
