// What the flag needs once there is a server. It is a file of its own in the build, so that other processes skip it.
export { checkFunction } from '../../src/base/check.js'
export { isAttached, putInFront } from '../node/attach.js'
export { createRequestHandler } from '../node/request-handler.js'
