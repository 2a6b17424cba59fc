// How long the project's own cron may leave between two ticks.
import { CronExpressionParser } from 'cron-parser'
import { parseConfig, readExact } from '../init/config-file.ts'
import { vercelFile, wranglerFile } from '../init/project.ts'
import { tickTriggerOf } from '../init/vercel-config.ts'

const MINUTE = 60_000
/** A one-minute cron may miss a tick or two by itself. */
export const USUAL_SILENCE = 3 * MINUTE
/** Hobby's daily cron fires anywhere in its hour, and a Schedule up to 15 minutes late. */
const JITTER = { cron: 60 * MINUTE, schedule: 15 * MINUTE }
const SLOTS = 8

/** A config that cannot be read is for Vercel to refuse, and must not stop a look at the queue. */
export const longestSilence = (cwd: string) => fromConfig(cwd).catch(() => USUAL_SILENCE)

async function fromConfig(cwd: string): Promise<number> {
  const name = vercelFile(cwd)
  if (!name || wranglerFile(cwd) || !/\.(json|toml)$/.test(name)) return USUAL_SILENCE
  const config = parseConfig(name, (await readExact(cwd, name)) ?? '')
  const trigger = tickTriggerOf(config)
  if (!trigger?.schedule) return USUAL_SILENCE
  const gap = longestGap(trigger.schedule)
  const jitter = config.crons?.includes(trigger) ? Math.min(gap, JITTER.cron) : JITTER.schedule
  return Math.max(gap + jitter + MINUTE, USUAL_SILENCE)
}

function longestGap(expression: string): number {
  const slots = CronExpressionParser.parse(expression, { tz: 'UTC' }).take(SLOTS)
  const times = slots.map((slot) => slot.getTime())
  return Math.max(...times.slice(1).map((time, index) => time - (times[index] ?? time)))
}
