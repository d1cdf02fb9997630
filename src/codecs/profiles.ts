import { KB, MB } from '../base/bytes.js'
import { type Codec, codecFailure, type Effort, type Profile } from './codec.js'

export type BodyClass = 'small' | 'medium' | 'large' | 'huge' | 'stream'

/** The largest body of each class, which bounds what its encoder allocates. */
export const CLASS_LIMIT = { small: 4 * KB, medium: 16 * KB, large: MB, huge: Infinity, stream: Infinity } as const

export type Levels = Record<Exclude<Effort, 'default'>, number> & { default: Record<BodyClass, number> }

function classOf(size: number | undefined): BodyClass {
  if (size === undefined) return 'stream'
  if (size <= CLASS_LIMIT.small) return 'small'
  if (size <= CLASS_LIMIT.medium) return 'medium'
  return size <= CLASS_LIMIT.large ? 'large' : 'huge'
}

/** A codec's `profile` method, from its table of levels. A level that the user fixed holds for every body. */
export function profilesFrom<P extends Profile>(
  levels: Levels,
  fixedLevel: number | undefined,
  describe: (level: number, body: BodyClass) => P,
): (effort: Effort, size: number | undefined) => P {
  const made: Record<BodyClass, Map<number, P>> = {
    small: new Map(),
    medium: new Map(),
    large: new Map(),
    huge: new Map(),
    stream: new Map(),
  }
  return (effort, size) => {
    const body = classOf(size)
    const level = fixedLevel ?? (effort === 'default' ? levels.default[body] : levels[effort])
    let profile = made[body].get(level)
    if (!profile) made[body].set(level, (profile = describe(level, body)))
    return profile
  }
}

const PLAIN_PROFILE: Profile = { level: 0, memory: 256 * KB, inlineBytes: 64 * KB }

export function profileOf(
  codec: Codec,
  effort: Effort,
  size: number | undefined,
  mediaType?: string,
): Profile | undefined {
  try {
    return codec.profile ? codec.profile(effort, size, mediaType) : PLAIN_PROFILE
  } catch (error) {
    throw codecFailure(codec, error)
  }
}
