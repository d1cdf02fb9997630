import { plainReply, type Reply } from '../http/reply.js'
import type { Exchange } from './exchange.js'

/** The reply that takes the handler's place, if there is one: a 406 under `strict`, or a dictionary file. */
export function replyInstead({ terms: { settings, ranking, request } }: Exchange): Reply | undefined {
  if (!settings.strict || ranking.length > 0) return settings.dictionaries.served.replyTo(request)
  const offered = [...settings.offers.keys(), 'identity'].join(', ')
  return plainReply(406, `Not Acceptable. The content codings on offer are: ${offered}.`, { Vary: 'Accept-Encoding' })
}
