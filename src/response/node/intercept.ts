// Sits between a handler and Node's response. Express, Fastify and Koa all end up writing to one, so this is the
// one place where their bodies are met.
import type { AnyResponse, NodeResponse } from '../../http/node-messages.js'
import { isObserved, tallyOn } from '../../http/tally.js'
import type { Exchange } from '../exchange.js'
import { captureBody } from './capture.js'
import type { Filter } from './filter.js'
import { Interception } from './interception.js'
import type { Methods } from './methods.js'

export interface Intercepted {
  /** Says that the writes to come are slices of one body that is already complete. */
  expectWhole(): void
  useFilter(filter: Filter): void
  /** True while the filter is `NEVER`. */
  readonly isOff: boolean
  /** True if every call passes on as it is. */
  isThrough(): boolean
}

export interface Seat {
  /** Where wirepress puts its methods. */
  readonly outer: Methods
  readonly inner: Methods
}

function present({ writeHead, write, end, flushHeaders, flush }: Methods): Methods {
  return { writeHead, write, end, flushHeaders, flush }
}

/** The same methods, with a write() and an end() that can be wrapped. */
function replaceable(methods: Methods, response: NodeResponse): Methods {
  const passing = (name: 'write' | 'end'): PropertyDescriptor => ({
    value: (...args: unknown[]) => methods[name].apply(response as AnyResponse, args),
    writable: true,
  })
  return Object.create(methods, { write: passing('write'), end: passing('end') }) as Methods
}

/**
 * Makes `response` encode what is written to it, as `exchange` decides, and gives it a `flush()`.
 * It takes the place of the response's methods, and calls those that it had, unless `seat` says otherwise.
 */
export function intercept(response: NodeResponse, exchange: Exchange, filter?: Filter, seat?: Seat): Intercepted {
  const beneath = seat && isObserved() ? replaceable(seat.inner, response) : seat?.inner
  if (isObserved()) exchange.tally = tallyOn(response as AnyResponse, exchange.terms.request, beneath)
  const own = response as unknown as Methods
  const methods = seat?.outer ?? own
  const interception = new Interception(response as AnyResponse, beneath ?? present(own), exchange, filter)
  // Bound, not written as `res.write = () => ...`: V8 puts a function literal that is assigned to a property straight
  // into the old generation, from where it keeps the whole request alive until the next full collection.
  methods.writeHead = interception.onWriteHead.bind(interception)
  methods.write = interception.onWrite.bind(interception)
  methods.end = interception.onEnd.bind(interception)
  methods.flushHeaders = interception.onFlushHeaders.bind(interception)
  own.flush = interception.onFlush.bind(interception)
  if (exchange.mayCapture) captureBody(response as AnyResponse, methods, exchange)
  return interception
}
