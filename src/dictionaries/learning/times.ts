/** How long learning waits. They are in one object so that tests can shorten them. */
export const LEARNING_TIMES = {
  /** A crawl's first hundred pages are alike, so the sample gets a moment to widen before training. */
  settleMs: 3000,
  /** The worker rests this many times as long as it works. A sixth of a core leaves room for its helper threads. */
  restFactor: 5,
  /** How often a busy process reads the store. */
  syncEveryMs: 2000,
}
