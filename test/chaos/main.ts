// npm run chaos -- --jobs 100000 --seed 1
import { randomInt } from 'node:crypto'
import { parseArgs } from 'node:util'
import { findRedisBinary } from '../../src/node/redis/binary.ts'
import { formatVerdict } from './report.ts'
import { runChaos } from './run.ts'

const { values } = parseArgs({
  options: {
    jobs: { type: 'string', default: '100000' },
    seed: { type: 'string', default: `${randomInt(1e6)}` },
  },
})

function refuse(message: string): never {
  console.error(message)
  process.exit(2)
}

function whole(flag: 'jobs' | 'seed', min: number, max: number): number {
  const value = Number(values[flag])
  if (Number.isInteger(value) && value >= min && value <= max) return value
  return refuse(`--${flag} must be a whole number from ${min} to ${max}.`)
}

// Fewer jobs would leave out some kinds.
const jobs = whole('jobs', 4000, 1_000_000)
const seed = whole('seed', 0, 1e9)
if (!findRedisBinary()) refuse('The chaos run needs redis-server or valkey-server on PATH.')

console.log(`Chaos: ${jobs.toLocaleString('en')} jobs, seed ${seed}`)
const seconds = () => Math.round(process.uptime())
let shownAt = 0
const { verdict, failures, directory } = await runChaos({
  jobs,
  seed,
  measuresDrain: true,
  onProgress(backlog) {
    if (seconds() < shownAt + 20 || backlog === Infinity) return
    shownAt = seconds()
    console.log(`${shownAt} s: ${backlog} jobs waiting or running`)
  },
})

console.log(`\n${formatVerdict(verdict)}\n`)
if (failures.length === 0) console.log(`Passed in ${seconds()} s.`)
else {
  console.log(`Failed in ${seconds()} s. The ledger is in ${directory}.\n${failures.join('\n')}`)
  process.exitCode = 1
}
