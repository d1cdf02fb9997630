// The package's root, as a CommonJS project took it before the root could be called, and since.
import * as everything from 'wirepress'
import whole from 'wirepress'
import compression = require('wirepress')
import { type Codec, type Profile, WirepressError } from 'wirepress'
import compress from 'wirepress/express'

interface OwnProfile extends Profile {
  table: number
}

export const options: whole.PrecompressOptions = { encodings: [everything.negotiate('br', ['br']) as 'br'] }
export const tools = [everything.fileStore, everything.precompress, whole.precompress, whole.trainDictionary] as const
export const codecs: Codec<OwnProfile>[] = []
export const isOurs = (error: unknown): error is WirepressError => error instanceof WirepressError
export const middleware = [
  compression({ filter: compression.filter } satisfies compression.CompressionOptions),
  compress(),
]

if (tools.some((tool) => typeof tool !== 'function')) throw new Error('A function of the root is missing.')
