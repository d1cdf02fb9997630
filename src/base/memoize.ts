const MAX_ENTRIES = 256
const MAX_KEY_LENGTH = 256

/** Remembers a pure function of a header value. Clients choose the keys, so both their number and size are bounded. */
export function memoize<T extends object | string | boolean>(compute: (key: string) => T): (key: string) => T {
  const known = new Map<string, T>()
  return (key) => {
    let value = known.get(key)
    if (value !== undefined) return value
    value = compute(key)
    if (key.length > MAX_KEY_LENGTH) return value
    if (known.size >= MAX_ENTRIES) known.clear()
    known.set(key, value)
    return value
  }
}
