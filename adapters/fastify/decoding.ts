// Request bodies are decoded after the application's own hooks, which may repair or remove Content-Encoding.
import type { FastifyReply, FastifyRequest, onRequestHookHandler, preParsingHookHandler, RouteOptions } from 'fastify'
import { decodeRequest } from '../../src/request/decode-request.js'
import type { RequestExtras } from '../compat/fastify-compress.js'

/** With the plugin registered at two levels, the inner one's hooks take the place of the outer one's. */
const ownHooks = new WeakSet<object>()
const decoded = new WeakSet<FastifyRequest>()

/** Gives the refusal, if the coding is not taken. */
function decode(
  extras: RequestExtras,
  request: FastifyRequest,
  reply: FastifyReply,
  isLastChance: boolean,
): Error | undefined {
  const encoding = extras.forcedEncoding ?? request.headers['content-encoding']
  if (encoding === undefined || decoded.has(request)) return undefined
  request.raw.headers['content-encoding'] = encoding
  const translate = (error: Error): Error => extras.translate(error, encoding, request, reply)
  const onUnheard = (error: Error): unknown => reply.sent || reply.send(error)
  const response = isLastChance ? reply.raw : { setHeader() {} }
  try {
    decodeRequest(request.raw, { settings: extras.settings, response, onUnheard, translate })
    decoded.add(request)
    return undefined
  } catch (error) {
    return isLastChance ? translate(error as Error) : undefined
  }
}

function others<Hook extends object>(hooks: Hook | Hook[] | undefined): Hook[] {
  return ([hooks ?? []].flat() as Hook[]).filter((hook) => !ownHooks.has(hook))
}

/** Decoding starts before `preParsing`, so that its hooks read plain bytes, and is refused only after them. */
export function addDecoding(route: RouteOptions, extras: RequestExtras | false): void {
  route.onRequest &&= others(route.onRequest) as onRequestHookHandler[]
  route.preParsing &&= others(route.preParsing) as preParsingHookHandler[]
  if (!extras) return
  const early: onRequestHookHandler = (request, reply, done) => done(decode(extras, request, reply, false))
  const late: preParsingHookHandler = (request, reply, _payload, done) =>
    done(decode(extras, request, reply, true) ?? null)
  ownHooks.add(early).add(late)
  route.onRequest = [route.onRequest ?? [], early].flat() as onRequestHookHandler[]
  route.preParsing = [late, route.preParsing ?? []].flat() as preParsingHookHandler[]
}
