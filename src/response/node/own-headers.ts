// A program that never compressed may store a reply's headers with the body that it wrote, and send both again later.
// So it goes on seeing the headers of that body, and not those of the encoded one.
import type { OutgoingHttpHeader, OutgoingHttpHeaders } from 'node:http'
import type { AnyResponse } from '../../http/node-messages.js'

const OWN = Symbol('wirepress.ownHeaders')

type Shown = { [OWN]: OutgoingHttpHeaders }

const READERS = {
  getHeader(this: Shown, name: string): OutgoingHttpHeader | undefined {
    return this[OWN][name.toLowerCase()]
  },
  hasHeader(this: Shown, name: string): boolean {
    return name.toLowerCase() in this[OWN]
  },
  getHeaderNames(this: Shown): string[] {
    return Object.keys(this[OWN])
  },
  getHeaders(this: Shown): OutgoingHttpHeaders {
    return Object.assign(Object.create(null), this[OWN])
  },
}

/** Call it once the head is out. `changed` are the names, in lower case, that had other values in `before`. */
export function showOwnHeaders(res: AnyResponse, before: OutgoingHttpHeaders, changed: readonly string[]): void {
  const own = res.getHeaders()
  for (const name of changed) {
    if (before[name] === undefined) delete own[name]
    else own[name] = before[name]
  }
  Object.assign(res, READERS, { [OWN]: own })
}
