type Progress = [remaining: number, produced: number, consumed: number]

/** The part of the optional peer `zstd-napi` that is used here. */
export interface Binding {
  CCtx: new () => {
    setParameter(parameter: number, value: number): void
    setPledgedSrcSize(size: number): void
    loadDictionary(dictionary: Uint8Array): void
    compressStream2(out: Uint8Array, input: Uint8Array, directive: number): Progress
  }
  DCtx: new () => {
    loadDictionary(dictionary: Uint8Array): void
    decompressStream(out: Uint8Array, input: Uint8Array): Progress
  }
}

export interface ZstdJob {
  path: string
  params: Record<number, number | boolean>
  dictionary: Uint8Array | undefined
  body: Uint8Array
}

export function encodeWithZstdNapi({ path, params, dictionary, body }: ZstdJob): Uint8Array {
  const context = new (require(path) as Binding).CCtx()
  for (const [parameter, value] of Object.entries(params)) context.setParameter(Number(parameter), Number(value))
  if (dictionary) context.loadDictionary(dictionary)
  const out = new Uint8Array(body.length + Math.ceil(body.length / 128) + 512)
  context.setPledgedSrcSize(body.length)
  // A process that exits waits for the native call that is running, so each call gets one block.
  const blockBytes = 131_072
  let written = 0
  let start = 0
  for (; body.length - start > blockBytes; start += blockBytes) {
    written += context.compressStream2(out.subarray(written), body.subarray(start, start + blockBytes), 0)[1]
  }
  written += context.compressStream2(out.subarray(written), body.subarray(start), 2)[1]
  return out.slice(0, written)
}
