import type { MediaTypeTest } from '../base/check.js'
import { messageOf, WirepressError } from '../base/errors.js'
import type { MaybePromise } from '../base/maybe-promise.js'

/** The efforts that do not follow the load: three that a user can choose, and `'max'` for work that is done once and sent many times. */
export type FixedEffort = 'fastest' | 'default' | 'best' | 'max'

/** The efforts that `'auto'` moves between, from the densest to the quickest. */
export const AUTO_EFFORTS = ['dense', 'balanced', 'quick'] as const
export type AutoEffort = (typeof AUTO_EFFORTS)[number]

/** How hard to work. Each codec turns it into a level of its own. `'lean'` is for a stream that must hold little memory. */
export type Effort = FixedEffort | AutoEffort | 'lean'

/** After `'flush'` the output so far decodes to the input so far. `'finish'` ends the body. */
export type Step = 'continue' | 'flush' | 'finish'

/** One way to set an encoder up. Encoders are pooled by profile, so return the same object for the same set-up. */
export interface Profile {
  readonly level: number
  /** What one encoder holds, in bytes; it counts against `maxEncoderMemory`. */
  readonly memory: number
  /** The most input that takes about a millisecond. More than this is written with `offThread` set. */
  readonly inlineBytes: number
  /** What an encoder still holds after `rest()`. */
  readonly restingMemory?: number
  /** If set, a longer whole body is written in slices of this size, and other responses get their turns in between. */
  readonly sliceBytes?: number | undefined
}

export interface Encoder {
  /**
   * Takes input and returns the output that is ready, which may be none. Calls never overlap. The input's memory
   * is reused once the call has settled, and the output must be the caller's to keep.
   */
  write(input: Buffer, step: Step, offThread: boolean): MaybePromise<Uint8Array>
  /** Called before a body's first write: add this many bytes, plus any constant, that decoders ignore. */
  pad?(length: number): void
  /** True if the encoder can start another body after `'finish'`. It is then pooled. */
  readonly reusable?: boolean
  /** Called on a quiet stream after a flush: free what can be freed, and go on with less. */
  rest?(): void
  close?(): void
}

/**
 * A content coding. The built-in ones have this shape too.
 *
 * @example
 * const invert = (bytes: Uint8Array) => Uint8Array.from(bytes, (byte) => ~byte)
 * const codec: Codec = {
 *   name: 'inverted',
 *   createEncoder: () => ({ write: invert }),
 *   async *decode(source) {
 *     for await (const chunk of source) yield invert(chunk)
 *   },
 * }
 */
export interface Codec<P extends Profile = Profile> {
  /** The token in Accept-Encoding and Content-Encoding, in lower case. */
  readonly name: string
  /** The media types that it encodes, whether or not they count as compressible. Without it, the usual ones. */
  readonly types?: MediaTypeTest
  /** `size` is undefined for a stream. Returning undefined declines the body, and another coding takes it. */
  profile?(effort: FixedEffort, size: number | undefined, mediaType?: string): P | undefined
  createEncoder(profile: P): Encoder
  /** Must throw on corrupt or truncated input, and should yield small pieces so that limits act early. */
  decode?(source: AsyncIterable<Buffer>): AsyncIterable<Uint8Array>
}

export interface BuiltInCodec<P extends Profile = Profile> extends Codec<P> {
  /** Users' codecs know only the four fixed efforts, and get `'default'` for any other. */
  readonly knowsEveryEffort: true
  profile(effort: Effort, size: number | undefined, mediaType?: string): P | undefined
  /** True if a write without `offThread` is over when it returns. On some runtimes every write takes a while. */
  answersAtOnce?(): boolean
  /** The densest set-up whose encoder takes at most `memory` for a body of this size, where it can be made smaller. */
  densestWithin?(memory: number, size: number): P | undefined
  /** An encoder for one whole body, which works in a thread of low priority and never keeps the process alive. */
  createBackgroundEncoder?(profile: P): Encoder
}

export function codecFailure(codec: Codec, cause: unknown): WirepressError {
  return new WirepressError('WIREPRESS_CODEC_FAILED', `The ${codec.name} codec failed: ${messageOf(cause)}`, { cause })
}
