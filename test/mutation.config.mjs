// The tests that Stryker runs for each mutant: those that run the source in their own process, on one adapter.
import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: [
      'test/{negotiation,http}/*.test.ts',
      'test/behaviour/{cache,cross-site,dictionaries,headers,late-changes,negotiation,skipping}.test.ts',
      'test/dictionaries/{learning-privacy,lifetime}.test.ts',
      'test/static/{proof,safety,serve,twins-and-redirects}.test.ts',
      'test/rules/*.test.ts',
    ],
    env: { ONE_ADAPTER: '1' },
    isolate: false,
    silent: true,
  },
})
