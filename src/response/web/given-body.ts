/**
 * The string or bytes that a Response was made from, if its server has kept them. @hono/node-server does, under a
 * symbol of its own, and sends them with no copy. Any other Response, or another layout of that one, gives undefined.
 */
export function bodyAsGiven(response: Response): string | Uint8Array | undefined {
  const key = Object.getOwnPropertySymbols(response).find(({ description }) => description === 'cache')
  const kept: unknown = key && Reflect.get(response, key)
  const body: unknown = Array.isArray(kept) && kept[0] === response.status ? kept[1] : undefined
  return typeof body === 'string' || body instanceof Uint8Array ? body : undefined
}
