// Sample files as a server would send their text: UTF-8, with no byte-order mark.
import { createReadStream } from 'node:fs'
import { KB, MB } from '../base/bytes.js'

/** UTF-16 shows in its byte-order mark or, without one, in the zero half of a first character that is ASCII. */
function utf16Order([first, second]: Buffer, isText: boolean): 'little' | 'big' | undefined {
  if ((first === 0xff && second === 0xfe) || (isText && first !== 0 && second === 0)) return 'little'
  return (first === 0xfe && second === 0xff) || (isText && first === 0 && second) ? 'big' : undefined
}

function converter(start: Buffer, isText: boolean): (bytes: Buffer) => Buffer {
  const order = utf16Order(start, isText)
  if (!order) return (bytes) => bytes
  const decoder = new TextDecoder('utf-16le')
  return (bytes) => {
    if (bytes.length % 2 !== 0) throw new Error('it starts as UTF-16 but has an odd number of bytes')
    return Buffer.from(decoder.decode(order === 'big' ? Buffer.from(bytes).swap16() : bytes, { stream: true }))
  }
}

function withoutMark(bytes: Buffer): Buffer {
  return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? bytes.subarray(3) : bytes
}

/** `isText` says that the file's name is one of text. Binary samples can start with any bytes. */
export function asSent(file: Buffer, isText: boolean): Buffer {
  return withoutMark(isText || file.length % 2 === 0 ? converter(file, isText)(file) : file)
}

function isSpace(byte: number | undefined): boolean {
  return byte === 0x20 || byte === 0x09 || byte === 0x1a // The last is the end-of-file mark of old Windows tools.
}

export interface Line {
  readonly bytes: Buffer
  /** From 1, with blank lines counted. */
  readonly number: number
}

/** Where the splitting of a file has got to. */
interface Position {
  line: number
  /** The byte before this batch, since a batch can end between the two bytes of a Windows line end. */
  lastByte: number | undefined
}

function split(bytes: Buffer, position: Position = { line: 1, lastByte: undefined }): Line[] {
  const lines: Line[] = []
  for (let at = 0, start = 0; at <= bytes.length; at++) {
    if (at < bytes.length && bytes[at] !== 0x0a && bytes[at] !== 0x0d) continue
    let end = at
    // Files that were joined with `cat` have a mark at the start of each part.
    if (bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf) start += 3
    while (start < end && isSpace(bytes[start])) start++
    while (start < end && isSpace(bytes[end - 1])) end--
    if (start < end) lines.push({ bytes: bytes.subarray(start, end), number: position.line })
    const followsReturn = (at === 0 ? position.lastByte : bytes[at - 1]) === 0x0d
    if (at < bytes.length && !(bytes[at] === 0x0a && followsReturn)) position.line++
    start = at + 1
  }
  position.lastByte = bytes.at(-1)
  return lines
}

/** The lines that are not blank, without line ends, byte-order marks or the spaces around them. */
export function linesOf(file: Buffer): Buffer[] {
  return split(asSent(file, true)).map(({ bytes }) => bytes)
}

/** The same for a file of any size, a batch at a time. Only the start of a line longer than `maxBytes` is held. */
export async function* linesIn(path: Buffer, maxBytes: number): AsyncGenerator<Line[]> {
  const position: Position = { line: 1, lastByte: undefined }
  let convert: ((bytes: Buffer) => Buffer) | undefined
  let open: Buffer[] = []
  for await (const chunk of createReadStream(path, { highWaterMark: MB / 4 }) as AsyncIterable<Buffer>) {
    convert ??= converter(chunk, true)
    const bytes = convert(chunk)
    const end = Math.max(bytes.lastIndexOf(0x0a), bytes.lastIndexOf(0x0d)) + 1
    if (end > 0) {
      yield split(Buffer.concat([...open, bytes.subarray(0, end)]), position)
      open = []
    }
    if (open.length * 256 * KB < maxBytes) open.push(bytes.subarray(end))
  }
  yield split(Buffer.concat(open), position)
}
