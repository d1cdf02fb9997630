// Where wirepress sits among a response's methods. It meets the response before its framework does, and Express then
// gives that another prototype.
import { ServerResponse } from 'node:http'
import type { AnyResponse, Method } from '../../http/node-messages.js'
import type { Seat } from '../node/intercept.js'
import type { Methods } from '../node/methods.js'
import type { Hooks } from './hooks.js'

type Name = 'writeHead' | 'write' | 'end' | 'flushHeaders' | 'flush'

const NAMES: readonly Name[] = ['writeHead', 'write', 'end', 'flushHeaders', 'flush']

/** The methods that a call would reach without wirepress, looked up when it is made. */
class LateMethods implements Methods {
  readonly isUnasked = true
  private readonly own: Partial<Record<Name, Method>> = {}
  private readonly ofNode: Methods

  constructor(private readonly res: AnyResponse) {
    for (const name of NAMES) if (Object.hasOwn(res, name)) this.own[name] = Reflect.get(res, name) as Method
    this.ofNode = res instanceof ServerResponse ? (ServerResponse.prototype as unknown as Methods) : this.inherited
  }

  get writeHead(): Method {
    return this.find('writeHead')
  }

  get write(): Method {
    return this.find('write')
  }

  get end(): Method {
    return this.find('end')
  }

  get flushHeaders(): Method {
    return this.find('flushHeaders')
  }

  get flush(): Method {
    return this.find('flush')
  }

  /** An application's own write() or end() may read or change the body. A tracer patches those of Node itself. */
  get needPlainCalls(): boolean {
    const { inherited, ofNode } = this
    return inherited.write !== ofNode.write || inherited.end !== ofNode.end
  }

  private get inherited(): Methods {
    return Object.getPrototypeOf(this.res) as Methods
  }

  private find(name: Name): Method {
    return this.own[name] ?? this.inherited[name]
  }
}

/** The hooks are in Node's response for HTTP/1 alone. */
export function seatOn(res: AnyResponse, hooks: Hooks | undefined): Seat {
  const late = new LateMethods(res)
  if (!hooks || !(res instanceof ServerResponse)) return { outer: res as unknown as Methods, inner: late }
  const outer = {} as Methods
  Reflect.set(res, hooks.key, outer)
  const { writeHead, write, end, flushHeaders } = hooks.beneath
  const flush: Method = (...args) => (late.flush as Method | undefined)?.apply(res, args)
  return { outer, inner: { writeHead, write, end, flushHeaders, flush, areNodes: true, isUnasked: true } }
}
