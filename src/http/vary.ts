import type { OutgoingHttpHeader } from 'node:http'
import vary from 'vary'
import { text } from './facts.js'

export const VARY_ON_DICTIONARY = 'Accept-Encoding, Available-Dictionary'

/** Vary with `fields` added, once each, and what is there kept. */
export function varyWith(current: OutgoingHttpHeader | undefined, fields: string): string {
  const before = text(current)
  return before === '' ? fields : vary.append(before, fields)
}
