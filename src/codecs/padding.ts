// Where each coding has room for bytes that decode to nothing. Each function adds `length` bytes plus a constant.

/** Lengths up to this are made once. */
const REMEMBERED = 256

function remembered(make: (length: number) => Buffer): (length: number) => Buffer {
  const made: Buffer[] = []
  return (length) => {
    if (length >= REMEMBERED) return make(length)
    made[length] ??= make(length)
    return made[length]
  }
}

const GZIP_HEADER_BYTES = 10
const FNAME = 0x08
const fileName = remembered((length) => Buffer.from(`${'0'.repeat(length)}\0`))

/** RFC 1952, 2.3.1: the header's file name. */
export function padGzip(first: Buffer, length: number): Buffer[] {
  first[3]! |= FNAME
  return [first.subarray(0, GZIP_HEADER_BYTES), fileName(length), first.subarray(GZIP_HEADER_BYTES)]
}

// An empty stored block, alone and after one or two empty fixed-code blocks: 5, 6 and 7 bytes, each ending on a byte.
const DEFLATE_RUNS = ['000000ffff', '02000000ffff', '0208000000ffff'] as const
const deflateBlocks = remembered((length) => {
  const odd = length % 5
  const hex = DEFLATE_RUNS[odd >> 1]! + DEFLATE_RUNS[odd - (odd >> 1)]! + DEFLATE_RUNS[0].repeat(Math.floor(length / 5))
  return Buffer.from(hex, 'hex')
})

/** RFC 1951, 3.2.3: empty blocks, after the two bytes of the zlib header. */
export function padDeflate(first: Buffer, length: number): Buffer[] {
  return [first.subarray(0, 2), deflateBlocks(length), first.subarray(2)]
}

const metadataBlocks = remembered((length) => Buffer.alloc(length, 0x06))

/** RFC 7932, 9.2: empty metadata meta-blocks of one byte each, after a header that ends on a byte. */
export function padBrotli(header: Buffer, length: number): Buffer[] {
  return [header, metadataBlocks(length)]
}

// Empty raw blocks take 3 bytes and empty RLE blocks 4, which mix to any length from 6 up.
const zstdBlocks = remembered((length) => {
  const rle = length % 3
  return Buffer.from('02000000'.repeat(rle) + '000000'.repeat((length + 6 - 4 * rle) / 3), 'hex')
})

/** RFC 8878, 3.1.1.1: the length of a frame's magic number and header, from its descriptor byte. */
export function zstdHeaderLength(descriptor: number): number {
  const singleSegment = (descriptor >> 5) & 1
  const contentSize = descriptor >> 6 === 0 ? singleSegment : 1 << (descriptor >> 6)
  const dictionaryId = (1 << (descriptor & 3)) >> 1
  return 5 + (1 - singleSegment) + dictionaryId + contentSize
}

/** RFC 8878, 3.1.1.2: empty blocks inside the one frame. Some clients cannot read a second frame, even a skippable one. */
export function padZstd(first: Buffer, length: number): Buffer[] {
  const end = zstdHeaderLength(first[4]!)
  return [first.subarray(0, end), zstdBlocks(length), first.subarray(end)]
}
