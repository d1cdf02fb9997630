// The build bundles `worker.ts` into this string. So the worker needs no file, and starts wherever the package runs.
export declare const source: string
