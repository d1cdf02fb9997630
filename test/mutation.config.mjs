// The tests that Stryker runs for each mutant: the quickest ones, on one adapter. So its score is a lower bound.
import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/{negotiation,rules}/*.test.ts', 'test/behaviour/{cross-site,negotiation,skipping}.test.ts'],
    env: { ONE_ADAPTER: '1' },
    isolate: false,
    silent: true,
  },
})
