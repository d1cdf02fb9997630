// All that a worker can be asked to do.
import { encodeWithBrotliWasm } from './brotli-wasm-task.js'
import { encodeWithZlib } from './zlib-task.js'
import { encodeWithZstdNapi } from './zstd-napi-task.js'

export const TASKS = { zlib: encodeWithZlib, 'zstd-napi': encodeWithZstdNapi, 'brotli-compress': encodeWithBrotliWasm }

export type TaskName = keyof typeof TASKS
export type TaskInput<Name extends TaskName> = Parameters<(typeof TASKS)[Name]>[0]
export type TaskOutput<Name extends TaskName> = Awaited<ReturnType<(typeof TASKS)[Name]>>
