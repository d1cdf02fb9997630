import express = require('express')
import compress = require('wirepress/express')
import { serveStatic, type CompressOptions } from 'wirepress/express'
import { negotiate } from 'wirepress'

const options: CompressOptions = { encodings: [negotiate('br', ['br']) ?? 'gzip'] }
express().use(compress(options), compress.decompress(), serveStatic('dist'))
// @ts-expect-error There is no such option.
compress({ treshold: 1 })
