// The function that Vercel Queues calls when a job falls due. It has no public address, so it
// cannot be the one that serves the routes.
import { posix } from 'node:path'
import { importPath, type Plan } from './plan.ts'
import type { Manifest } from './project.ts'
import { nextWakeRoute, wakeRelay } from './templates.ts'

export const HOW_TO_ADD_WAKE_UPS =
  'Delayed jobs wait for the cron, which on Hobby fires once a day. To start them on time, give vercel() the wake of tickwork/vercel-queues, as the manual shows under "When a job starts".'
const COST =
  "Vercel Queues, a beta, starts delayed jobs on time, and Hobby's million operations a month are enough for about 4,000 a day. To do without it, undo this and run init with --no-wake-ups."

interface Layout {
  extension: string
  tasks: string
  dispatch: string
  /** In a Next.js app, the file of the routes. */
  nextRoute: string | undefined
}

/** Returns the function's file. Only Next.js lets one of its own routes have a trigger. */
export function planConsumer(layout: Layout, { dependencies }: Manifest, plan: Plan): string {
  const { extension, tasks, dispatch, nextRoute } = layout
  const path = nextRoute
    ? posix.join(nextRoute, `../../../api/tickwork-wake/route.${extension}`)
    : `api/tickwork-wake.${extension}`
  const text = nextRoute ? nextWakeRoute(importPath(path, tasks)) : wakeRelay(dispatch)
  plan.create.push({ path, text })
  if (!dependencies['@vercel/queue'])
    plan.steps.unshift('Install the client of Vercel Queues: npm install @vercel/queue')
  plan.steps.push(COST)
  return path
}
