/** @param {import('node:net').Server} server */
export function originOf(server) {
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address())
  return `http://127.0.0.1:${port}`
}

/** @param {import('node:net').Server} server */
export function announce(server) {
  console.log(`Listening. Try: curl --compressed -sD - -o /dev/null ${originOf(server)}/`)
}
