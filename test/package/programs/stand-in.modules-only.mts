// In CommonJS the root's default is the whole package, which nothing else can stand in for.
import type root from 'wirepress'
import compress from 'wirepress/express'

export const standIn: typeof root = compress
