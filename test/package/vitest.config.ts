import { defineConfig } from 'vitest/config'

// These need the npm registry and take minutes, so `npm test` leaves them to `npm run check:package`.
export default defineConfig({
  test: {
    include: ['test/package/*.check.ts'],
    testTimeout: 600_000,
    hookTimeout: 600_000,
    // Each file builds dist/ anew.
    fileParallelism: false,
  },
})
