import { KB, MB } from '../base/bytes.js'
import { type BuiltInCodec, type Codec, codecFailure, type FixedEffort, type Effort, type Profile } from './codec.js'

export type BodyClass = 'small' | 'medium' | 'large' | 'huge' | 'stream' | 'lean'

/** The largest body of each class, which bounds what its encoder allocates. */
export const CLASS_LIMIT = {
  small: 4 * KB,
  medium: 16 * KB,
  large: MB,
  huge: Infinity,
  stream: Infinity,
  lean: Infinity,
}

/** A level for every body, or one for each class. */
export type Levels = Record<Effort, number | Record<Exclude<BodyClass, 'lean'>, number>>

function classOf(size: number | undefined): Exclude<BodyClass, 'lean'> {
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
  const made: Partial<Record<BodyClass, Map<number, P>>> = {}
  return (effort, size) => {
    const listed = levels[effort]
    const level = fixedLevel ?? (typeof listed === 'number' ? listed : listed[classOf(size)])
    const body = effort === 'lean' ? effort : classOf(size)
    made[body] ??= new Map()
    const byLevel = made[body]
    let profile = byLevel.get(level)
    if (!profile) {
      profile = describe(level, body)
      byLevel.set(level, profile)
    }
    return profile
  }
}

const PLAIN_PROFILE: Profile = { level: 0, memory: 256 * KB, inlineBytes: 64 * KB }

function fixedEffortFor(effort: Effort): FixedEffort {
  return effort === 'fastest' || effort === 'best' || effort === 'max' ? effort : 'default'
}

export function profileOf(
  codec: Codec,
  effort: Effort,
  size: number | undefined,
  mediaType?: string,
): Profile | undefined {
  try {
    if ('knowsEveryEffort' in codec) return (codec as BuiltInCodec).profile(effort, size, mediaType)
    return codec.profile ? codec.profile(fixedEffortFor(effort), size, mediaType) : PLAIN_PROFILE
  } catch (error) {
    throw codecFailure(codec, error)
  }
}

/** A thread of its own, with its heap and the garbage of earlier work. */
const WORKER_BYTES = 12 * MB

/** The set-up for an upgrade, if one fits in `memory`. Its own `memory` counts all that the work takes. */
export function upgradeProfileOf(codec: Codec, size: number, memory: number): Profile | undefined {
  const { densestWithin, createBackgroundEncoder } = codec as Partial<BuiltInCodec>
  // A worker has its own copy of the body, and the output is copied on its way back.
  const overhead = createBackgroundEncoder ? WORKER_BYTES + 2 * size : 0
  const profile = densestWithin ? densestWithin(memory - overhead, size) : profileOf(codec, 'max', size)
  if (!profile || profile.memory + overhead > memory) return undefined
  return overhead === 0 ? profile : { ...profile, memory: profile.memory + overhead }
}
