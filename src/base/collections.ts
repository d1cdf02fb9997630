export function sumOf<Item>(items: Iterable<Item>, valueOf: (item: Item) => number): number {
  let sum = 0
  for (const item of items) sum += valueOf(item)
  return sum
}

/** Calls `load` once for each key, and remembers every result. */
export function oncePerKey<Value>(load: (key: string) => Value): (key: string) => Value {
  const loaded = new Map<string, Value>()
  return (key) => {
    if (!loaded.has(key)) loaded.set(key, load(key))
    return loaded.get(key)!
  }
}
