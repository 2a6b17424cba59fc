// What Vercel's config needs: the cron, and the trigger of the function that wake-ups reach.
import { WAKE_TOPIC } from '../../../platforms/vercel-environment.ts'
import { appendTable, type Config, parseConfig, readExact, setJson } from './config-file.ts'
import type { Plan } from './plan.ts'
import { vercelFile } from './project.ts'

const TRIGGER = { type: 'queue/v2beta', topic: WAKE_TOPIC }
const DISPATCH = '/tickwork/dispatch'

export interface VercelNeeds {
  cron: { path: string; schedule: string }
  /** The file of the function that has the trigger. */
  consumer: string | undefined
}

/** A Schedule does a cron's work, and a second trigger would tick twice. */
export function tickTriggerOf({ crons = [], schedules = {} }: Config) {
  return [...crons, ...Object.values(schedules)].find((it) => it.path?.includes(DISPATCH))
}

function withNeeds(name: string, text: string, { cron, consumer }: Partial<VercelNeeds>): string {
  let edited = text
  if (name.endsWith('.toml')) {
    const header = `[[functions.${JSON.stringify(consumer)}.experimentalTriggers]]`
    if (cron) edited = appendTable(edited, '[[crons]]', cron)
    if (consumer) edited = appendTable(edited, header, TRIGGER)
    // A list or a table that is written inline cannot be added to, and then this throws.
    parseConfig(name, edited)
    return edited
  }
  if (cron) edited = setJson(edited, ['crons', -1], cron)
  if (!consumer) return edited
  // Vercel gives a function the first pattern that matches it.
  return setJson(edited, ['functions', consumer], { experimentalTriggers: [TRIGGER] }, 0)
}

function stepsFor(name: string, { cron, consumer }: Partial<VercelNeeds>): string[] {
  const entry = JSON.stringify({ [consumer ?? '']: { experimentalTriggers: [TRIGGER] } })
  return [
    ...(cron ? [`In ${name}, add ${JSON.stringify(cron)} to crons.`] : []),
    ...(consumer ? [`In ${name}, add ${entry} to functions.`] : []),
  ]
}

/** Vercel refuses a project with two config files, so only the one that is there is touched. */
export async function planVercelConfig(cwd: string, needs: VercelNeeds, plan: Plan): Promise<void> {
  const name = vercelFile(cwd) ?? 'vercel.json'
  const text = (await readExact(cwd, name)) ?? '{}\n'
  const consumer = needs.consumer && !text.includes(needs.consumer) ? needs.consumer : undefined
  if (!/\.(json|toml)$/.test(name)) {
    const cron = text.includes(DISPATCH) ? undefined : needs.cron
    plan.steps.push(...stepsFor(name, { cron, consumer }))
    return
  }
  const present = tickTriggerOf(parseConfig(name, text))?.path?.split('?')[0]
  if (present && present !== needs.cron.path) {
    plan.steps.push(
      `In ${name}, the cron calls ${present}, but this app's route is ${needs.cron.path}. Change it: a cron follows no redirect.`,
    )
  }
  const missing = { cron: present ? undefined : needs.cron, consumer }
  const what = [missing.cron && 'the cron', consumer && 'the trigger of wake-ups'].filter(Boolean)
  if (what.length === 0) return
  try {
    plan.extend.push({ path: name, text: withNeeds(name, text, missing), what: what.join(' and ') })
  } catch {
    plan.steps.push(...stepsFor(name, missing))
  }
}
