import type { MaybePromise } from '../base/maybe-promise.js'
import { plainReply, type Reply } from '../http/reply.js'
import type { ClientTerms } from './client-terms.js'

/** The reply that takes the handler's place, if there is one: a 406 under `strict`, or a dictionary file. */
export function ownReplyFor({ settings, ranking, request }: ClientTerms): MaybePromise<Reply | undefined> {
  if (!settings.strict || ranking.length > 0)
    return settings.application.dictionaries?.served.replyTo(request, settings.proxyPrefix)
  const offered = [...settings.offers.keys(), 'identity'].join(', ')
  return plainReply(406, `Not Acceptable. The content codings on offer are: ${offered}.`, { Vary: 'Accept-Encoding' })
}
