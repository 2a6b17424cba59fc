// Plays the models on a random seed, or on MODEL_SEED. It prints the seed before and after, so that
// a failure can be played again. Its arguments go to vitest.
import { spawnSync } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { join } from 'node:path'

const root = join(import.meta.dirname, '..')
const seed = process.env.MODEL_SEED || String(randomInt(1, 1_000_000_000))
const vitest = join(root, 'node_modules/vitest/vitest.mjs')
const files = ['model', 'flows', 'customers'].map((name) => `test/model/${name}.test.ts`)

console.log(`MODEL_SEED=${seed}`)
const { status } = spawnSync(
  process.execPath,
  [vitest, 'run', ...files, ...process.argv.slice(2)],
  {
    cwd: root,
    env: { ...process.env, MODEL_SEED: seed },
    stdio: 'inherit',
  },
)
const runs = process.env.MODEL_RUNS ? `MODEL_RUNS=${process.env.MODEL_RUNS} ` : ''
console.log(`To play it again: ${runs}MODEL_SEED=${seed} npm run test:model`)
process.exitCode = status ?? 1
