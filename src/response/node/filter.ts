/** Called when the handler's headers are final. It stands for the user's `filter`; undefined leaves it to the type. */
export type Filter = () => boolean | undefined

/** For the core's own replies, which the user's filter and types have no say in. */
export const ALWAYS: Filter = () => true
export const NEVER: Filter = () => false
