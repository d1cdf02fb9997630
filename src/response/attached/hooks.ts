// The flag runs before the application, and so can get beneath whatever patches Node's response later. Such a patch
// then sees each call as the handler made it. This is loaded in every process, and does nothing until a hook is set.
import { ServerResponse } from 'node:http'
import type { Method } from '../../http/node-messages.js'

const NAMES = ['writeHead', 'write', 'end', 'flushHeaders'] as const

export type HookedMethods = Record<(typeof NAMES)[number], Method>

export interface Hooks {
  /** The methods that a response has under this key are called in the place of Node's. */
  readonly key: symbol
  readonly beneath: HookedMethods
}

export function installHooks(): Hooks {
  const key = Symbol('wirepress.hook')
  const ofResponses = ServerResponse.prototype as unknown as HookedMethods
  const beneath = {} as HookedMethods
  for (const name of NAMES) {
    // Node has most of these on the class that responses share with outgoing requests.
    const owner = Object.hasOwn(ofResponses, name) ? ofResponses : (Object.getPrototypeOf(ofResponses) as HookedMethods)
    beneath[name] = ofResponses[name]
    owner[name] = function hooked(...args) {
      const methods = (Reflect.get(this, key) as HookedMethods | undefined) ?? beneath
      return methods[name].apply(this, args)
    }
  }
  return { key, beneath }
}
