import type { Command } from 'commander'
import { Engine } from '../../../engine/engine.ts'
import { readQueue } from '../../../queue/snapshot.ts'
import { tidy } from '../../../support/env.ts'
import type { Cli } from '../cli.ts'
import { checkCapacity } from '../doctor/capacity.ts'
import { longestSilence } from '../doctor/cron.ts'
import * as database from '../doctor/database.ts'
import { checkAuth, checkFanOut, checkHealth, readCapacity } from '../doctor/deployment.ts'
import { type Finding, fail, ok, skip } from '../doctor/finding.ts'
import { checkJobs } from '../doctor/jobs.ts'
import { checkOrders } from '../doctor/orders.ts'
import * as platform from '../doctor/platform.ts'
import { checkFaults, checkLostKeys, checkPause, checkTasks, checkTicks } from '../doctor/queue.ts'
import { FAILED, messageOf } from '../failure.ts'
import { routesUrl } from '../input/flags.ts'
import { styled } from '../output/printer.ts'
import { describeMissingQueue } from '../queue-names.ts'
import { describeRedis } from '../settings.ts'
import { type JsonFlag, jsonOption } from './shared.ts'

interface Flags extends JsonFlag {
  app?: string
}

/** Runs and reports one check, and resolves to whether those that depend on it can follow. */
type Check = (name: string, look: () => Finding | Promise<Finding>) => Promise<boolean>

const STYLES = { ok: 'green', warn: 'yellow', fail: 'red', skip: 'dim' } as const

async function examine(cli: Cli, flags: Flags, check: Check): Promise<void> {
  const settings = await cli.settings()
  const queue = await cli.queue()
  const isReachable = await check('credentials', async () => {
    const redis = settings.sourceOf(settings.credentials.url) && describeRedis(settings)
    try {
      await Engine.of(queue).store.connection.ping()
      return ok(`${redis} accepts the token.`)
    } catch (error) {
      return fail(redis ? `Could not use ${redis}.` : 'No Redis is set.', messageOf(error))
    }
  })
  if (!isReachable) return
  await check('latency', () => database.checkLatency(queue))
  if (!(await check('scripts', () => database.checkScripts(queue)))) return
  await check('jobs', () => checkJobs(queue))
  await check('time', () => database.checkTime(queue))
  await check('pub/sub', () => database.checkPubSub(queue))
  await check('eviction', () => database.checkEviction(queue))

  const missing = await describeMissingQueue(queue)
  await check('queue', () => {
    if (!missing) return ok(`"${queue.name}" is in this Redis.`)
    return { status: missing.others.length > 0 ? 'fail' : 'warn', detail: missing.message }
  })
  // Before the fan-out check, whose own tick would hide a cron that has stopped.
  const reading = await readQueue(Engine.of(queue))
  const { snapshot } = reading
  await check('ticks', async () => checkTicks(snapshot, await longestSilence(cli.io.cwd)))
  await check('tasks', () => checkTasks(snapshot))
  await check('pause', () => checkPause(snapshot))
  await check('orders', () => checkOrders(queue))
  await check('keys', () => checkLostKeys(snapshot))
  await check('faults', () => checkFaults(reading))

  const given = flags.app ?? tidy(settings.env.TICKWORK_URL)
  const target = () => ({ app: flags.app ?? routesUrl(given ?? ''), queue })
  const notGiven = skip('No address was given.', 'Add --app <url> to check its auth and fan-out.')
  if (!(await check('deployment', () => (given ? checkHealth(target()) : notGiven)))) return
  if (!(await check('auth', () => checkAuth(target())))) return
  await check('capacity', () => checkCapacity(target(), snapshot))
  // A deployment of an earlier release names no platform, and has no probes.
  const capacity = await readCapacity(target()).catch(() => undefined)
  if (capacity?.platform === 'vercel')
    await check('linger', () => platform.checkLinger(target(), capacity))
  if (capacity?.platform === 'cloudflare') {
    await check('runtime', () => platform.checkRuntime(capacity))
    await check('fetches', () => platform.checkFetches(target(), capacity))
  }
  if (snapshot.paused) {
    await check('fan-out', () => skip('A paused queue would not start the test job.'))
    return
  }
  // A test job would create the misnamed queue, and end the warnings about it.
  if (missing?.others.length) return
  if (!(await check('fan-out', () => checkFanOut(target()))) || !capacity?.platform) return
  if (capacity.platform === 'cloudflare')
    await check('workers', () => platform.checkWorkers(target()))
  await check('wake-ups', () => platform.checkWakeUps(target(), capacity))
}

async function doctor(cli: Cli, flags: Flags) {
  const checks: (Finding & { name: string })[] = []
  await examine(cli, flags, async (name, look) => {
    const finding = await Promise.resolve()
      .then(look)
      .catch((error) => fail(messageOf(error)))
    const { status, detail, fix } = finding
    checks.push({ name, ...finding })
    if (!flags.json) {
      cli.out.line(styled(STYLES[status], status.padEnd(6)), name.padEnd(13), detail)
      if (fix) cli.out.line(' '.repeat(19), styled('cyan', fix))
    }
    return status === 'ok'
  })
  const isHealthy = checks.every(({ status }) => status !== 'fail')
  if (!isHealthy) cli.exitCode = FAILED
  cli.answer(flags, { ok: isHealthy, checks }, () => {})
}

export function doctorCommand(program: Command, cli: Cli): void {
  program
    .command('doctor')
    .description('check the database and the deployment, and name each fix')
    .option('--app <url>', 'the deployment, where it runs one tick (TICKWORK_URL)', routesUrl)
    .addOption(jsonOption())
    .action((flags: Flags) => doctor(cli, flags))
}
