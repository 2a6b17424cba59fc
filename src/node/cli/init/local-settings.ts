import { randomBytes } from 'node:crypto'
import { tidy } from '../../../support/env.ts'
import { isLoopback } from '../deployment.ts'
import type { Settings } from '../settings.ts'
import { appendLines, readExact } from './config-file.ts'
import type { Plan } from './plan.ts'
import { LOCAL_GATEWAY } from './project.ts'

async function planIgnore(cwd: string, file: string, plan: Plan): Promise<void> {
  const text = (await readExact(cwd, '.gitignore')) ?? ''
  const covers = (line: string) => {
    const pattern = line
      .trim()
      .replace(/^(\*\*)?\//, '')
      .replace(/[^\w*]/g, '\\$&')
    return new RegExp(`^${pattern.replaceAll('*', '.*')}$`).test(file)
  }
  if (text.split('\n').some(covers)) return
  plan.extend.push({ path: '.gitignore', text: appendLines(text, [file]), what: file })
}

/** Adds what `tickwork dev` and the app must agree on, leaving each variable that a file has. */
export async function planLocalSettings(cwd: string, file: string, settings: Settings, plan: Plan) {
  const { env, credentials } = settings
  const random = () => randomBytes(24).toString('hex')
  const url = tidy(env[credentials.url])
  const parsed = URL.parse(url ?? LOCAL_GATEWAY)
  const isLocal = parsed !== null && isLoopback(parsed)
  const wanted = {
    ...(isLocal && { [credentials.url]: LOCAL_GATEWAY, [credentials.token]: random() }),
    TICKWORK_SECRET: random(),
    ...plan.variables,
  }
  if (!isLocal) {
    plan.steps.push(
      `${credentials.url} in ${settings.sourceOf(credentials.url)} is not local. For "tickwork dev", set it to ${LOCAL_GATEWAY} in ${file}.`,
    )
  }
  const missing = Object.entries(wanted).filter(([name]) => !settings.sourceOf(name))
  if (missing.length === 0) return
  const lines = ['# For "tickwork dev"', ...missing.map(([name, value]) => `${name}=${value}`)]
  const text = appendLines((await readExact(cwd, file)) ?? '', lines)
  plan.extend.push({ path: file, text, what: 'the local settings' })
  await planIgnore(cwd, file, plan)
}
