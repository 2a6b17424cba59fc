import { randomBytes } from 'node:crypto'
import { delimiter, join } from 'node:path'
import type { Command } from 'commander'
import { tidy } from '../../../support/env.ts'
import { startChild } from '../../dev/child.ts'
import { runTicks } from '../../dev/ticker.ts'
import { appOrigin, localUrl } from '../app-address.ts'
import type { Cli } from '../cli.ts'
import { adviceFor, callRoute, isLoopback } from '../deployment.ts'
import { differenceFromDeployment } from '../dev-difference.ts'
import { messageOf, UsageError } from '../failure.ts'
import { LOCAL_GATEWAY, localEnvFile, wranglerFile } from '../init/project.ts'
import { readRouting } from '../init/project-code.ts'
import { routesUrl, text } from '../input/flags.ts'
import { printFields } from '../output/job.ts'
import { styled } from '../output/printer.ts'
import { describeRedis, type Settings } from '../settings.ts'
import { checkRedisFlag } from './gateway.ts'

interface Flags {
  app?: string
  redis?: string
}

const EXAMPLES = `
The gateway listens at the local URL, and takes the token, that the app's settings give.

Examples:
  tickwork dev                   beside your own dev server
  tickwork dev -- wrangler dev   starts and stops that server too`

/** Where the app will look for Redis. Ticks must never run a real queue's jobs on this machine. */
function gatewayAddress(settings: Settings, envFile: string): { host: string; port: number } {
  const { url: name } = settings.credentials
  const url = URL.parse(tidy(settings.env[name]) ?? LOCAL_GATEWAY)
  if (url?.protocol !== 'http:' || !isLoopback(url)) {
    throw new UsageError(
      `The app's Redis is ${describeRedis(settings)}, which is not a local REST URL. For development, set ${name}=${LOCAL_GATEWAY} in ${envFile}.`,
    )
  }
  const host = url.hostname === 'localhost' ? '127.0.0.1' : url.hostname.replace(/[[\]]/g, '')
  return { host, port: Number(url.port || 80) }
}

async function tick(app: string, secret: string, signal: AbortSignal, lingers: boolean) {
  const answer = await callRoute(`${app}/dispatch?linger=${lingers ? '75s' : 0}`, {
    method: 'POST',
    secret,
    signal,
  }).catch(() => {
    throw new Error(`Waiting for the app at ${app}. If it is elsewhere, give --app.`)
  })
  if (answer.status === 200 && answer.body && 'promoted' in answer.body) return
  throw new Error(
    `${app}/dispatch answered ${answer.status} and did not tick. ${adviceFor(answer)}`,
  )
}

/** Vite puts no settings file in `process.env`, and a `TICKWORK_URL` must follow the app's port. */
function appVariables(cwd: string, env: Settings['env'], app: string): Settings['env'] {
  const ours = Object.entries(env).filter(([name]) => name.startsWith('TICKWORK_'))
  return {
    TICKWORK_LOG_FORMAT: 'pretty',
    ...Object.fromEntries(ours),
    ...(localUrl(env) && { TICKWORK_URL: app }),
    PATH: [join(cwd, 'node_modules', '.bin'), env.PATH].join(delimiter),
  }
}

async function dev(cli: Cli, command: string[], flags: Flags) {
  const { cwd } = cli.io
  const settings = await cli.settings()
  const { env, credentials } = settings
  const envFile = localEnvFile(cwd)
  const address = gatewayAddress(settings, envFile)
  const app = flags.app ?? (await appOrigin(cwd, command, env)) + (await readRouting(cwd)).path
  const secret = tidy(env.TICKWORK_SECRET) ?? randomBytes(24).toString('hex')
  const redisUrl = checkRedisFlag(flags.redis)
  const difference = await differenceFromDeployment(cwd, env)

  const childEnded = new AbortController()
  const interrupted = cli.io.stopSignal()
  const signal = AbortSignal.any([interrupted, childEnded.signal])
  const { startStack } = await import('../../dev/stack.ts')
  const stack = await startStack({
    ...address,
    redisUrl,
    token: tidy(env[credentials.token]),
  }).catch((error) => {
    const where = `It is set by ${credentials.url} in ${settings.sourceOf(credentials.url) ?? envFile}.`
    throw new Error(messageOf(error).replace('Choose another port.', `$& ${where}`))
  })
  const variables = {
    [credentials.url]: stack.url,
    [credentials.token]: stack.token,
    TICKWORK_SECRET: secret,
  }
  printFields(cli.out, {
    redis: stack.description,
    gateway: stack.url,
    ticks: `${app}/dispatch`,
    dashboard: `${app} (sign in with TICKWORK_SECRET)`,
  })
  if (difference) cli.out.line(styled('dim', difference))
  const missing = Object.entries(variables).filter(([name]) => !settings.sourceOf(name))
  if (missing.length > 0)
    cli.out.block(`\nAdd to ${envFile}, for the app and the other commands:`, '')
  for (const [name, value] of missing) cli.out.line(`  ${name}=${value}`)
  // A Worker sees only the settings file, and not what this process hands on.
  if (wranglerFile(cwd) && tidy(env.TICKWORK_LOG_FORMAT) !== 'pretty') {
    cli.out.line(
      styled('dim', `For readable errors, set TICKWORK_LOG_FORMAT=pretty in ${envFile}.`),
    )
  }

  const childEnv = { ...cli.io.env, ...appVariables(cwd, env, app), ...variables }
  const child = command.length > 0 && startChild(command, { cwd, env: childEnv })
  try {
    if (child) void child.exited.catch(() => {}).then(() => childEnded.abort())
    await runTicks({
      tick: (signal, lingers) => tick(app, secret, signal, lingers),
      onProblem: (message) => cli.err.line(styled('yellow', message)),
      onTicking: () => cli.out.line(styled('green', 'Ticking.'), ' Try: tickwork trace'),
      signal,
    })
    if (child && !interrupted.aborted) cli.exitCode = await child.exited
  } finally {
    if (child) await child.stop()
    await stack.close()
  }
}

export function devCommand(program: Command, cli: Cli): void {
  program
    .command('dev')
    .description('run a local Redis, the gateway and the ticks for this project')
    .usage('[options] [-- command...]')
    .argument('[command...]', "the app's dev server, to run alongside")
    .option(
      '--app <url>',
      "where the app answers (default: the command's --port, or its usual one)",
      routesUrl,
    )
    .option('--redis <url>', 'use this redis:// server in place of a temporary one', text)
    .addHelpText('after', EXAMPLES)
    .action((command: string[], flags: Flags) => dev(cli, command, flags))
}
