export { attach, type Attachment } from './attach.js'
export type { AttachOptions } from './front.js'
export type { StaticFolder } from './folders.js'
export type { RegisterOptions } from '../register/config.js'
