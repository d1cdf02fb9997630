import { EMPTY } from '../base/bytes.js'
import { andThen, isPending, type MaybePromise } from '../base/maybe-promise.js'
import type { Encoder, Step } from './codec.js'
import type { Engine } from './engines/engine.js'

/** What a coding adds to its engine's output. */
export interface Framing {
  /** Bytes that come before everything else. */
  readonly prefix?: Buffer | undefined
  /** True if the engine must flush once, with no input, to end its header on a byte boundary. */
  readonly alignsFirst?: boolean
  /** Takes the first output, which holds the whole header, and returns it in pieces with the padding among them. */
  pad(first: Buffer, length: number): Buffer[]
}

/** A length, or for a body that a `FramedEncoder` gets in one call, the way to find one from its encoded bytes. */
export type Padding = number | ((encoded: Buffer) => number)

export function setPadding(encoder: Encoder, padding: Padding): void {
  if (encoder instanceof FramedEncoder) encoder.pad(padding)
  else encoder.pad?.(padding as number)
}

/** The encoder of every built-in coding: an engine, with the prefix and the padding put in its first output. */
export class FramedEncoder implements Encoder {
  private padding: Padding | undefined
  private started = false

  constructor(
    private readonly engine: Engine,
    private readonly framing: Framing,
  ) {}

  get reusable(): boolean {
    return this.engine.reusable
  }

  pad(padding: Padding): void {
    this.padding = padding
  }

  write(input: Buffer, step: Step, offThread: boolean): MaybePromise<Buffer> {
    if (!this.started && this.padding !== undefined && this.framing.alignsFirst)
      return this.writeAligned(input, step, offThread)
    const pieces = this.engine.write(input, step, offThread)
    return isPending(pieces) ? pieces.then((late) => this.framed(late, step)) : this.framed(pieces, step)
  }

  rest(): void {
    this.engine.rest?.()
  }

  close(): void {
    this.engine.close()
  }

  private writeAligned(input: Buffer, step: Step, offThread: boolean): MaybePromise<Buffer> {
    return andThen(this.engine.write(EMPTY, 'flush', false), (first) => {
      const header = Buffer.concat(first)
      return andThen(this.engine.write(input, step, offThread), (pieces) => this.framed([header, ...pieces], step))
    })
  }

  private framed(pieces: Buffer[], step: Step): Buffer {
    const output = Buffer.concat(this.started ? pieces : this.opened(pieces))
    if (step === 'finish') {
      this.started = false
      this.padding = undefined
    }
    return output
  }

  private opened(pieces: Buffer[]): Buffer[] {
    const { padding, framing } = this
    const filled = pieces.filter(({ length }) => length > 0)
    const [first] = filled
    if (!first) return []
    this.started = true
    const length = typeof padding === 'function' ? padding(filled.length > 1 ? Buffer.concat(filled) : first) : padding
    const opened = length === undefined ? [first] : framing.pad(first, length)
    for (let at = 1; at < filled.length; at++) opened.push(filled[at]!)
    return framing.prefix ? [framing.prefix, ...opened] : opened
  }
}
