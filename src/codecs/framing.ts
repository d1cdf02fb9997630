import { EMPTY } from '../base/bytes.js'
import { andThen, type MaybePromise } from '../base/maybe-promise.js'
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

/** The encoder of every built-in coding: an engine, with the prefix and the padding put in its first output. */
export class FramedEncoder implements Encoder {
  private padding: number | undefined
  private started = false

  constructor(
    private readonly engine: Engine,
    private readonly framing: Framing,
  ) {}

  get reusable(): boolean {
    return this.engine.reusable
  }

  pad(length: number): void {
    this.padding = length
  }

  write(input: Buffer, step: Step, offThread: boolean): MaybePromise<Buffer> {
    if (this.started || this.padding === undefined || !this.framing.alignsFirst) {
      return this.writeAfter([], input, step, offThread)
    }
    return andThen(this.engine.write(EMPTY, 'flush', false), (header) =>
      this.writeAfter(this.opened([Buffer.concat(header)]), input, step, offThread),
    )
  }

  rest(): void {
    this.engine.rest?.()
  }

  close(): void {
    this.engine.close()
  }

  private writeAfter(head: Buffer[], input: Buffer, step: Step, offThread: boolean): MaybePromise<Buffer> {
    return andThen(this.engine.write(input, step, offThread), (pieces) => {
      const output = Buffer.concat(this.started ? head.concat(pieces) : this.opened(pieces))
      if (step === 'finish') {
        this.started = false
        this.padding = undefined
      }
      return output
    })
  }

  private opened(pieces: Buffer[]): Buffer[] {
    const at = pieces.findIndex((piece) => piece.length > 0)
    if (at === -1) return []
    this.started = true
    if (this.padding !== undefined) pieces.splice(at, 1, ...this.framing.pad(pieces[at]!, this.padding))
    if (this.framing.prefix) pieces.unshift(this.framing.prefix)
    return pieces
  }
}
