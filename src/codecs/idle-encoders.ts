// The encoders that wait for their next body. There is one list for the process, so a program that calls
// `compress()` many times, even for each request, reuses them and keeps no more than one that calls it once.
import { MB } from '../base/bytes.js'
import { fittedToMemory } from '../base/memory-limit.js'
import type { Codec, Profile } from './codec.js'
import type { LeaseOwner, PooledEncoder } from './lease.js'

const MAX_COUNT = 64
const MAX_MEMORY = 96 * MB

export function dispose({ encoder }: PooledEncoder): void {
  try {
    encoder.close?.()
  } catch {
    // Its body is already settled, one way or the other, so there is nobody to tell.
  }
}

class IdleEncoders {
  /** Oldest first. */
  private readonly items: PooledEncoder[] = []
  private memory = 0

  add(item: PooledEncoder, keeper: LeaseOwner): void {
    item.keeper = keeper
    item.stale = false
    this.items.push(item)
    this.memory += item.memory
    while (this.items.length > MAX_COUNT || this.memory > fittedToMemory(MAX_MEMORY)) this.free(this.items[0]!)
  }

  find(codec: Codec, profile: Profile): PooledEncoder | undefined {
    return this.items.findLast((item) => item.profile === profile && item.codec === codec)
  }

  /** Oldest first. */
  of(keeper: LeaseOwner): PooledEncoder[] {
    return this.items.filter((item) => item.keeper === keeper)
  }

  remove(item: PooledEncoder): void {
    if (item === this.items.at(-1)) this.items.pop()
    else this.items.splice(this.items.indexOf(item), 1)
    this.memory -= item.memory
  }

  free(item: PooledEncoder): void {
    this.remove(item)
    dispose(item)
  }
}

export const idleEncoders: IdleEncoders = new IdleEncoders()
