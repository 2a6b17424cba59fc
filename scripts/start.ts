// Runs the example in workerd, with a Redis, the gateway and the ticks. It needs no account.
import { randomBytes } from 'node:crypto'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { createQueue } from '../src/index.ts'
import { startChild } from '../src/node/dev/child.ts'
import { ignoreClosedOutput } from '../src/node/dev/closed-output.ts'
import { checkPort } from '../src/node/dev/port.ts'
import { type Stack, startStack } from '../src/node/dev/stack.ts'
import { stopSignal } from '../src/node/dev/stop-signal.ts'
import { runTicks } from '../src/node/dev/ticker.ts'
import { tidy } from '../src/support/env.ts'

const START_UP = 120_000
const SAMPLE = '{"task":"count-words","key":"try","args":{"text":"to be or not to be"}}'
/** Each of these would have wrangler reach for the network. */
const OFFLINE = {
  WRANGLER_SEND_METRICS: 'false',
  WRANGLER_SEND_ERROR_REPORTS: 'false',
  // The banner is what checks for updates.
  WRANGLER_HIDE_BANNER: 'true',
  CLOUDFLARE_CF_FETCH_ENABLED: 'false',
}

ignoreClosedOutput()
const root = join(import.meta.dirname, '..')
const givenSecret = tidy(process.env.TICKWORK_SECRET)
const secret = givenSecret ?? randomBytes(12).toString('hex')
const interrupted = stopSignal()
const ended = new AbortController()
const signal = AbortSignal.any([interrupted, ended.signal])

/** The settings go through a private file: arguments show in `ps`, and .dev.vars may name a real Redis. */
function startWrangler(port: number, { url, token }: Stack) {
  const quote = [..."'`"].find((it) => !secret.includes(it))
  if (!quote) throw new Error("TICKWORK_SECRET holds both ' and `. Choose one without.")
  const folder = mkdtempSync(join(tmpdir(), 'tickwork-start-'))
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }))
  const variables = {
    UPSTASH_REDIS_REST_URL: url,
    UPSTASH_REDIS_REST_TOKEN: token,
    TICKWORK_SECRET: secret,
    TICKWORK_LOG_FORMAT: 'plain',
  }
  // Wrangler expands $NAME in any value.
  const lines = Object.entries(variables).map(
    ([name, value]) => `${name}=${quote}${value.replaceAll('$', '\\$')}${quote}\n`,
  )
  writeFileSync(join(folder, 'vars'), lines.join(''))
  return startChild(
    [
      ...[process.execPath, join(root, 'node_modules/wrangler/bin/wrangler.js'), 'dev', '--local'],
      ...['--ip', '127.0.0.1', '--port', `${port}`, '--inspector-port', '0'],
      ...['--env-file', join(folder, 'vars'), '--persist-to', folder],
    ],
    { cwd: root, env: { ...process.env, ...OFFLINE } },
  )
}

async function untilHealthy(origin: string): Promise<void> {
  for (const deadline = Date.now() + START_UP; Date.now() < deadline; ) {
    const response = await fetch(`${origin}/tickwork/health`, { signal }).catch(() => undefined)
    await response?.body?.cancel()
    if (response?.ok) return
    await sleep(100, undefined, { signal })
  }
  throw new Error("The example did not start. See wrangler's output above.")
}

async function fireCron(origin: string): Promise<void> {
  const response = await fetch(`${origin}/cdn-cgi/local/scheduled`, { signal })
  await response.body?.cancel()
  if (!response.ok) throw new Error(`it answered ${response.status}`)
}

async function showOneJob(origin: string, { url, token }: Stack): Promise<void> {
  const jobs = `${origin}/tickwork/jobs`
  const headers = { authorization: `Bearer ${secret}` }
  const response = await fetch(jobs, { method: 'POST', headers, body: SAMPLE, signal })
  const reply = await response.text()
  if (!response.ok) throw new Error(`Adding the first job gave ${response.status}: ${reply}`)
  const queue = createQueue({ name: 'tickwork', redis: { url, token } })
  const result = await queue.job('try').result({ timeout: START_UP, signal })
  const curl = `curl -H "Authorization: Bearer ${givenSecret ? '$TICKWORK_SECRET' : secret}"`
  console.log(`
Tickwork is running at ${origin}, and has run a job:
  ${JSON.stringify(result)}

Run it again, and read its result:
  ${curl} -d '${SAMPLE}' ${jobs}
  ${curl} ${jobs}/try

Open the dashboard, and sign in with ${givenSecret ? 'your TICKWORK_SECRET' : secret}:
  ${origin}/tickwork/

Or use the command line:
  node_modules/.bin/node dist/node/cli/bin.js snapshot --url ${url} --token ${token}

This script fires the cron, whatever wrangler says above. Ctrl-C stops everything.`)
}

async function serve(port: number, stack: Stack): Promise<void> {
  const origin = `http://127.0.0.1:${port}`
  const wrangler = startWrangler(port, stack)
  void wrangler.exited
    .catch(() => {})
    .then(() => ended.abort(new Error('wrangler stopped. See its output above.')))
  try {
    await untilHealthy(origin)
    const onProblem = (cause: string) => console.error(`A tick failed (${cause}). Trying again.`)
    await Promise.all([
      runTicks({ tick: () => fireCron(origin), onProblem, signal }),
      showOneJob(origin, stack),
    ])
  } catch (error) {
    ended.abort(error)
  } finally {
    await wrangler.stop()
  }
  signal.throwIfAborted()
}

try {
  const port = await checkPort('PORT', tidy(process.env.PORT) ?? '8787')
  const stack = await startStack()
  console.log(`Using ${stack.description}, behind the gateway at ${stack.url}.`)
  await serve(port, stack).finally(stack.close)
} catch (error) {
  if (error !== interrupted.reason) {
    console.error((error as Error).message)
    process.exitCode = 1
  }
}
