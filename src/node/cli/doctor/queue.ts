import type { Reading } from '../../../queue/snapshot.ts'
import { FAULT_ADVICE } from '../../../store/script-fault.ts'
import type { Snapshot } from '../../../types/operations.ts'
import { count, relative, showTime } from '../output/format.ts'
import { USUAL_SILENCE } from './cron.ts'
import { type Finding, fail, ok, warn } from './finding.ts'

const START_TICKS =
  'Check the cron in wrangler\'s config or vercel.json, and on Vercel CRON_SECRET and that its path follows basePath and trailingSlash. Locally, run "tickwork dev".'

export function checkTicks({ lastTickAt, now }: Snapshot, longestSilence: number): Finding {
  if (!lastTickAt && longestSilence > USUAL_SILENCE)
    return warn(
      'No tick has reached this queue yet, and the cron may not have been due.',
      START_TICKS,
    )
  if (!lastTickAt) return fail('No tick has ever reached this queue.', START_TICKS)
  const detail = `The last tick was ${relative(lastTickAt, now).replace(/^now$/, 'just now')}.`
  return now.getTime() - lastTickAt.getTime() > longestSilence
    ? fail(detail, START_TICKS)
    : ok(detail)
}

export function checkTasks({ tasks }: Snapshot): Finding {
  const unknown = tasks.filter((task) => task.unknown && task.counts.queued > 0)
  if (unknown.length === 0) return ok('No job waits for a task that the deployment lacks.')
  const names = unknown.map(({ name, counts }) => `"${name}" (${count(counts.queued, 'job')})`)
  return warn(
    `The deployment lacks ${names.join(', ')}.`,
    'Deploy the task, run it with "tickwork worker", or remove its jobs with "tickwork clear --task".',
  )
}

/** A warning only, as someone meant it. */
export function checkPause({ paused, counts }: Snapshot): Finding {
  if (!paused) return ok('The queue is not paused.')
  return warn(
    `The queue is paused, with ${count(counts.queued, 'job')} due.`,
    'Nothing starts until "tickwork resume".',
  )
}

export function checkLostKeys({ lost, now }: Snapshot): Finding {
  if (!lost) return ok('No key is known to be lost.')
  return fail(
    `Keys have gone from Redis, so jobs may be stuck: ${lost.keys.join(', ')}. That was noticed at ${showTime(lost.noticedAt, now)}.`,
    'Turn eviction off, then run "tickwork repair".',
  )
}

/** A fault that lasts is met again by every tick, so one that no tick has met lately only warns. */
export function checkFaults({ faults, snapshot }: Reading): Finding {
  if (faults.length === 0) return ok('No script has failed in the last day.')
  const lines = faults.map(({ activity, task, message, at }) => {
    const part = task === undefined ? activity : `${activity} of the task "${task}"`
    return `A script failed in the ${part} (${message}), last ${relative(at, snapshot.now)}.`
  })
  const since = (snapshot.lastTickAt ?? snapshot.now).getTime() - USUAL_SILENCE
  const lasts = faults.some(({ at }) => at.getTime() >= since)
  return (lasts ? fail : warn)(lines.join(' '), FAULT_ADVICE)
}
