// The tests to run while working: each area's main behaviour, on real Redis, in under a minute on
// two cores. It leaves out browsers, workerd, other processes, the models and the largest inputs.
import { join } from 'node:path'
import { defineConfig } from 'vitest/config'
import base from '../vitest.config.ts'

export default defineConfig({
  ...base,
  root: join(import.meta.dirname, '..'),
  test: {
    ...base.test,
    include: [
      'test/layout.test.ts',
      'test/batches/batches.test.ts',
      'test/cli/jobs.test.ts',
      'test/context/{deferring,middleware,progress}.test.ts',
      'test/format/format.test.ts',
      'test/http/{jobs,operations,watch}.test.ts',
      'test/limits/{combined,concurrency,cooldown,debounce,rate-limit,stored-form}.test.ts',
      'test/queue/{adding,dead-letters,keys,options,waiting}.test.ts',
      'test/recurring/{automatic,occurrences}.test.ts',
      'test/runtime/{dispatch,leases,linger,retries,workers}.test.ts',
      'test/steps/{messages,passes}.test.ts',
      'test/store/{failures,resending}.test.ts',
      'test/strikes/holding.test.ts',
    ],
  },
})
