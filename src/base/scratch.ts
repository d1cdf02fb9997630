// New memory for each string's bytes costs more than writing them does, so short strings share one buffer.
import { KB } from './bytes.js'

const MAX_CHARACTERS = 256 * KB
const MAX_BYTES_A_CHARACTER = 3

/** Missing while it is in use, so that a call from inside `use` gets memory of its own. */
let spare: Buffer | undefined

export function fitsScratch(text: string): boolean {
  return text.length <= MAX_CHARACTERS
}

/** Gives `use` the UTF-8 of a text that `fitsScratch`, in memory that is overwritten once `use` has returned. */
export function withScratchBytes<T>(text: string, use: (bytes: Buffer) => T): T {
  const scratch = spare ?? Buffer.allocUnsafeSlow(MAX_CHARACTERS * MAX_BYTES_A_CHARACTER)
  spare = undefined
  const result = use(scratch.subarray(0, scratch.write(text)))
  spare = scratch
  return result
}
