// Filters for Connect, Polka and node:http, as the first release took them.
import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Request, Response } from 'express'
import compress, { type CompressOptions } from 'wirepress/express'

interface TenantRequest extends IncomingMessage {
  tenant: string
}
interface MarkedResponse extends ServerResponse {
  isSecret: boolean
}
interface UserRequest extends Request {
  user: string
}

const options: CompressOptions = { filter: (req: TenantRequest, res: MarkedResponse) => !req.tenant && !res.isSecret }
compress(options)
compress({ filter: (req: IncomingMessage, res: ServerResponse) => compress.filter(req, res) })
compress({ filter: (req: UserRequest, res: Response) => !req.user && !res.locals.raw })
compress({ filter: (req, res) => req.path !== '/' && compress.filter(req, res) })
// @ts-expect-error A filter does not take a media type here.
compress({ filter: (type: string) => type === '' })
