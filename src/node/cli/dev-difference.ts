// `tickwork dev` lingers, so that jobs which the command line adds start at once. This says what
// that hides of the project's deployment.
import { type Env, tidy } from '../../support/env.ts'
import { readExact } from './init/config-file.ts'
import { manifestOf, vercelFile, wranglerFile } from './init/project.ts'
import { ALARM_CLASS } from './init/wrangler-alarms.ts'

const HERE = 'Ticks here linger, so every job starts on time.'

export async function differenceFromDeployment(cwd: string, env: Env): Promise<string | undefined> {
  const wrangler = wranglerFile(cwd)
  const file = wrangler ?? vercelFile(cwd)
  const config = (file && (await readExact(cwd, file))) ?? ''
  const woken = (by: string) =>
    `${HERE} Once deployed, ${by} does that, and a job that the command line adds waits for the next tick.`
  if (wrangler) {
    if (config.includes(ALARM_CLASS)) return woken('an alarm')
    const fetches = 'A tick runs five jobs that fetch at once, here and there.'
    if (tidy(env.TICKWORK_PLAN) === 'paid' || /TICKWORK_PLAN\W+paid/.test(config)) return undefined
    return `${HERE} On Cloudflare's free plan, delayed jobs and those with a timeout over 26 s wait up to a minute for the cron, unless you turn on alarms. ${fetches}`
  }
  const { dependencies } = await manifestOf(cwd)
  const isForVercel = file ?? dependencies.next ?? dependencies.hono
  if (!isForVercel) return undefined
  return config.includes('queue/v2beta') && dependencies['@vercel/queue']
    ? woken('Vercel Queues')
    : `${HERE} On Vercel delayed jobs wait for the cron, which on Hobby fires once a day, unless you give vercel() a wake.`
}
