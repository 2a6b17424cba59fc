// Runs a program straight through in memory, and on a queue that interrupts it.
import { setTimeout as delay } from 'node:timers/promises'
import { dependency, task } from '../../../src/index.ts'
import { createRandom } from '../../chaos/random.ts'
import { finish, range, wire } from '../../support/tasks.ts'
import { carryOut } from './programs.ts'

const slow = dependency(() => delay(3))

/** `did` has each place whose work was done, with the ids that it was done under. */
function createWorld(seed) {
  const did = new Map()
  const world = {
    between: createRandom(seed).between,
    did: (at, id) => did.set(at, new Set(did.get(at)).add(id)),
    slow,
    child: task({
      name: 'child',
      redeliveries: 1000,
      run: (at, { key }) => world.did(at, key) && at,
    }),
    version: 0,
  }
  const work = () => Object.fromEntries([...did].map(([at, ids]) => [at, ids.size]))
  return { world, work }
}

/** What the program does with steps that are plain calls. None of Tickwork takes part. */
export async function inMemory(program, seed) {
  const { world, work } = createWorld(seed)
  const [results, running] = [[], []]
  let progress
  for (const args of range(program.repeats + 1)) {
    progress = 0
    async function attempts(fn, most) {
      for (let attempt = 1; ; attempt++) {
        try {
          return await fn({ id: 'once', attempt })
        } catch (error) {
          if (attempt === most) throw error
        }
      }
    }
    const step = {
      run(_, fn, { retry = { attempts: 3 } } = {}) {
        const result = attempts(fn, retry.attempts)
        running.push(result)
        return result
      },
      sleep: async () => {},
      call: async (_, child, at) => child.run(at, { key: 'once' }),
    }
    const increment = (amount = 1) => {
      progress += amount
    }
    const ctx = {
      args,
      step,
      progress: { increment },
      repeat: { after() {}, withArgs() {} },
      use: async () => {},
    }
    results.push(await carryOut(program, ctx, world))
    await Promise.allSettled(running)
  }
  return { results, work: work(), progress }
}

/** Each runs the queue's one job to its end. `deploy(options)` gives the next version of the code. */
export const INTERRUPTIONS = {
  'no interruption': ({ queue }) => queue.runUntilFinished(),
  'a yield after every step': ({ queue }) => queue.deploy({ replaySteps: true }).runUntilFinished(),
  async 'a crash after every save, and new code'({ queue, backend, deploy, isOver }) {
    // A worker dies at its second request, and lives longer for as long as that saves nothing.
    for (let requests = 2; !(await isOver()); requests++) {
      const line = wire(backend)
      line.left = requests
      const before = (await queue.get('job')).steps
      let isDone = false
      const working = deploy({ redis: line.redis })
        .work()
        .catch(() => {})
        .finally(() => {
          isDone = true
        })
      // The program's waits are real, and the clock must not time them out.
      while (!isDone && line.left >= 0) await delay(2)
      await queue.clock.jump('31s')
      await finish(queue, working)
      await queue.clock.jump('5m')
      if (JSON.stringify((await queue.get('job')).steps) !== JSON.stringify(before)) requests = 1
    }
  },
}

export async function onQueue(queues, program, seed, interrupt) {
  const { world, work } = createWorld(seed)
  const results = []
  const tasksAt = (version) => [
    world.child,
    task({
      name: 'program',
      redeliveries: 1000,
      async run(round, ctx) {
        results[round] = await carryOut(program, ctx, { ...world, version })
      },
    }),
  ]
  const queue = queues.create({ tasks: tasksAt(0) })
  const job = await queue.add('program', 0, { key: 'job' })
  let deployments = 0
  const deploy = (options) => queue.deploy({ ...options, tasks: tasksAt(++deployments >> 2) })
  const isOver = async () => ['completed', 'failed'].includes((await job.status()).state)
  await interrupt({ queue, backend: queues.backend, deploy, isOver })
  const { progress } = await job.status()
  const [letter] = (await queue.deadLetters.list()).letters
  return {
    error: letter?.error,
    outcome: { results, work: work(), progress: progress?.current ?? 0 },
  }
}
