import { late } from '../../app/shared/late.js'

export default async ({ node: { res } }) => {
  res.setHeader('Content-Type', 'text/html')
  res.write('Sent early')
  res.end(await late())
}
