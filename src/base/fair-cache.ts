interface Group<Value> {
  /** Used longest ago first. */
  readonly entries: Map<string, { value: Value; size: number }>
  size: number
}

/** A cache in which the group that holds most makes the room, so that one group's many entries evict no other's. */
export class FairCache<Value> {
  private readonly groups = new Map<string, Group<Value>>()
  private size = 0

  constructor(private readonly maxSize: number) {}

  /** It counts as a use. */
  get(group: string, key: string): Value | undefined {
    const entries = this.groups.get(group)?.entries
    const entry = entries?.get(key)
    if (entry && entries!.delete(key)) entries!.set(key, entry)
    return entry?.value
  }

  /** Gives the keys that were evicted. */
  set(name: string, key: string, value: Value, size: number): string[] {
    this.delete(name, key)
    const group = this.groups.get(name) ?? { entries: new Map(), size: 0 }
    this.groups.set(name, group)
    group.entries.set(key, { value, size })
    group.size += size
    this.size += size
    const evicted: string[] = []
    while (this.size > this.maxSize) {
      const [from, { entries }] = this.heaviest()
      const [oldest] = entries.keys()
      this.delete(from, oldest!)
      evicted.push(oldest!)
    }
    return evicted
  }

  deleteGroup(name: string): void {
    this.size -= this.groups.get(name)?.size ?? 0
    this.groups.delete(name)
  }

  clear(): void {
    this.groups.clear()
    this.size = 0
  }

  private delete(name: string, key: string): void {
    const group = this.groups.get(name)
    const entry = group?.entries.get(key)
    if (!group || !entry) return
    group.entries.delete(key)
    group.size -= entry.size
    this.size -= entry.size
    if (group.entries.size === 0) this.groups.delete(name)
  }

  /** A group's last entry goes only when no group has one to spare. */
  private heaviest(): [string, Group<Value>] {
    const weight = ({ entries, size }: Group<Value>): number => (entries.size > 1 ? size : 0)
    return [...this.groups].reduce((most, next) => (weight(next[1]) > weight(most[1]) ? next : most))
  }
}
