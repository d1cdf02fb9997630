import { statusAllowsBody } from '../../http/facts.js'
import type { Reply } from '../../http/reply.js'
import type { Tally } from '../../http/tally.js'

/** Fills in the event for a reply of the static server. A `compress()` in front may still have the last word. */
export function describeReply(tally: Tally, method: string, { status, headers, originalSize }: Reply): void {
  const coding = headers['Content-Encoding']
  if (!statusAllowsBody(status)) tally.skip('no-body')
  else if (status === 206) tally.skip('partial-content')
  else if (method === 'HEAD') tally.skip('head')
  else if (coding) tally.encoded(coding, originalSize!, undefined, true)
  else tally.skip(originalSize === undefined ? 'no-variant' : 'not-accepted')
}
