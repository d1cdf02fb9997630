// dcb where node:zlib ignores a brotli dictionary, through the optional peer `brotli-compress`. Whole bodies only.
import { asBuffer, MB } from '../../base/bytes.js'
import type { Encoder } from '../codec.js'
import { padBrotli } from '../padding.js'
import type { Paths } from '../worker/brotli-wasm-task.js'
import { exactCopy, runInWorker, warnOfWorker } from '../worker/pool.js'
import { peerRequire, tryOnce } from './optional.js'

/** The engine's window. Dictionary and body must fit in it together. */
export const WASM_WINDOW_BYTES = 4 * MB - 16

export const brotliWasm: () => Paths | undefined = tryOnce(() => {
  if (!('WebAssembly' in globalThis)) return undefined
  const { resolve } = peerRequire()
  return { encoder: resolve('brotli-compress'), decoder: resolve('brotli-compress/js') }
})

export function wasmEncoder(dictionary: Buffer, quality: number, prefix: Buffer, isBackground: boolean): Encoder {
  let padding: number | undefined
  return {
    pad: (length) => {
      padding = length
    },
    async write(body) {
      const job = {
        ...brotliWasm()!,
        body: exactCopy(body),
        dictionary: exactCopy(dictionary),
        quality,
        align: padding !== undefined,
      }
      const encode = (): Promise<Uint8Array[] | undefined> =>
        runInWorker('brotli-compress', job, isBackground).catch(warnOfWorker('Responses get another coding than dcb'))
      const [header, rest] = (body.includes(0) ? undefined : await encode()) ?? []
      if (!header || !rest) throw new Error('this body is outside what brotli-compress can encode')
      return Buffer.concat([prefix, ...padBrotli(asBuffer(header), padding ?? 0), rest])
    },
  }
}
