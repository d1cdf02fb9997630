export async function onRequest(_context, next) {
  const response = await next()
  response.headers.set('X-Frame-Options', 'DENY')
  return response
}
