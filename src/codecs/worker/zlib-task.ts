import zlib from 'node:zlib'
import type { ZlibKind } from '../engines/engine.js'
import type { ZlibInternals } from '../engines/zlib-handle.js'

export interface ZlibJob extends Pick<ZlibKind, 'constructorName' | 'flags'> {
  readonly options: object
  readonly alignsFirst: boolean
  readonly body: Uint8Array
}

/** Gives the header and the rest. A process that exits waits for one native call, so each is short. */
export function encodeWithZlib(job: ZlibJob): Uint8Array[] {
  const { flags, body } = job
  const constructors = zlib as unknown as Record<string, (options: object) => ZlibInternals>
  const stream = constructors[job.constructorName]!({ ...job.options, pledgedSrcSize: body.length })
  const handle = stream._handle!
  let failure: string | undefined
  handle.onerror = (message) => {
    failure = message
  }
  // The output can never fill this, so one call always takes the whole of its slice.
  const out = Buffer.allocUnsafeSlow(body.length + (body.length >> 3) + 65_536)
  let written = 0
  const write = (flag: number, start: number, length: number): void => {
    handle.writeSync(flag, body as Buffer, start, length, out, written, out.length - written)
    written = out.length - stream._writeState[0]!
    if (failure !== undefined || stream._writeState[1] !== 0) throw new Error(failure ?? 'input was left over')
  }
  try {
    if (job.alignsFirst) write(flags.flush, 0, 0)
    const headerLength = written
    const sliceBytes = 131_072
    let start = 0
    for (; body.length - start > sliceBytes; start += sliceBytes) write(flags.continue, start, sliceBytes)
    write(flags.finish, start, body.length - start)
    return [new Uint8Array(out.subarray(0, headerLength)), new Uint8Array(out.subarray(headerLength, written))]
  } finally {
    stream.destroy()
  }
}
