export { attach, type Attachment } from './attach.js'
export type { AttachOptions } from './request-handler.js'
export type { StaticFolder } from './folders.js'
export type { RegisterOptions } from '../register/config.js'
