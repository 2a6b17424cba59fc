// `npm run bench`, or `npm run bench -- throughput backlog` for some parts. It prints Markdown.
// The part `restate` runs only when it is named, after `npm ci --prefix bench/restate`.
import { createRequire } from 'node:module'
import { cpus } from 'node:os'
import { backlog } from './backlog.ts'
import { callers } from './callers.ts'
import { customers } from './customers.ts'
import { endToEnd } from './end-to-end.ts'
import { footprint } from './footprint.ts'
import { gopher } from './gopher.ts'
import { kicked } from './kicked.ts'
import { punctuality } from './punctuality.ts'
import { recovery } from './recovery.ts'
import { manyTasks, single } from './redis-cpu.ts'
import { restate } from './restate/isolated.ts'
import { restateVersion } from './restate/restate.ts'
import { type Row, startRig } from './rig.ts'
import { slowJobs, slowJobsFar } from './slow-jobs.ts'
import { children, steps } from './steps.ts'
import { streams } from './streams.ts'
import { distance, throughput } from './throughput.ts'
import { upgrade } from './upgrade.ts'
import { sleepCost, wakeUps } from './wake-ups.ts'

const PARTS = {
  single,
  'many-tasks': manyTasks,
  callers,
  'slow-jobs': slowJobs,
  'slow-jobs-far': slowJobsFar,
  recovery,
  kicked,
  'end-to-end': endToEnd,
  gopher,
  throughput,
  distance,
  children,
  steps,
  streams,
  punctuality,
  'wake-ups': wakeUps,
  'sleep-cost': sleepCost,
  footprint,
  backlog,
  customers,
  upgrade,
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS)
const chosen = names.filter((name) => name !== 'restate')
const unknown = chosen.find((name) => !Object.hasOwn(PARTS, name))
if (unknown) {
  const known = [...Object.keys(PARTS), 'restate'].join(', ')
  throw new Error(`There is no part "${unknown}". Choose from ${known}.`)
}
const rival = names.includes('restate') && `Restate ${restateVersion()}`

function print(rows: Row[]) {
  for (const [measure, ours, theirs = ''] of rows)
    console.log(`| ${measure} | ${ours} | ${theirs} |`)
}

const versionOf = (name: string) => createRequire(import.meta.url)(`${name}/package.json`).version
const rig = await startRig()
try {
  console.log(
    `${cpus().length} × ${cpus()[0]?.model}; Redis ${rig.version}, workerd ${versionOf('workerd')}, Node ${process.versions.node}, BullMQ ${versionOf('bullmq')}`,
  )
  if (chosen.length > 0) console.log('\n| Measure | Tickwork | BullMQ |\n|---|---|---|')
  for (const name of chosen) print(await PARTS[name as keyof typeof PARTS](rig))
  if (rival) {
    console.log(`\n| Measure | Tickwork | ${rival} |\n|---|---|---|`)
    print(await restate())
  }
} finally {
  await rig.close()
}
// The workers that stood in for dead ones are still waiting.
process.exit()
