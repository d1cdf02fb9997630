import type { Transform } from 'node:stream'
import { finished } from 'node:stream/promises'
import type { Step } from '../codec.js'
import type { Engine } from './engine.js'

export type FlushableStream = Transform & { flush?(kind: number, done: () => void): void }

/** An engine on the public stream interface alone: slower, and good for one body. */
export function streamEngine(stream: FlushableStream, flushFlag: number): Engine {
  const pieces: Buffer[] = []
  stream.on('data', (piece: Buffer) => pieces.push(piece))
  let interrupt: (() => void) | undefined
  let failure: Error | undefined
  stream.on('error', (error: Error) => {
    failure = error
    interrupt?.()
  })

  async function write(input: Buffer, step: Step): Promise<Buffer[]> {
    if (step === 'finish') await finished(stream.end(input))
    else {
      await new Promise<void>((resolve) => {
        interrupt = resolve
        if (step === 'continue' || !stream.flush) {
          stream.write(input, () => resolve())
          return
        }
        stream.write(input)
        stream.flush(flushFlag, resolve)
      })
      // Output that was queued while the stream started to flow comes out as 'data' here.
      while (stream.read() !== null);
    }
    if (failure) throw failure
    return pieces.splice(0)
  }

  return {
    write,
    reusable: false,
    close: () => {
      stream.destroy()
    },
  }
}
