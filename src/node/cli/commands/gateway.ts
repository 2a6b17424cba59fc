import { once } from 'node:events'
import type { Command } from 'commander'
import { tidy } from '../../../support/env.ts'
import { parseRedisUrl } from '../../redis/url.ts'
import type { Cli } from '../cli.ts'
import { messageOf, UsageError } from '../failure.ts'
import { port, text } from '../input/flags.ts'
import { printFields } from '../output/job.ts'

interface Flags {
  redis?: string
  port?: number
  host?: string
}

/** Refuses a malformed URL by the flag's name, and without repeating its password. */
export function checkRedisFlag(url: string | undefined): string | undefined {
  try {
    if (url !== undefined) parseRedisUrl(url, '--redis')
    return url
  } catch (error) {
    throw new UsageError(messageOf(error))
  }
}

async function gateway(cli: Cli, flags: Flags) {
  const { env } = await cli.settings()
  const redisUrl = checkRedisFlag(flags.redis ?? tidy(env.TICKWORK_GATEWAY_REDIS))
  const token = cli.flags.token ?? tidy(env.TICKWORK_GATEWAY_TOKEN)
  const signal = cli.io.stopSignal()
  const { startStack } = await import('../../dev/stack.ts')
  const stack = await startStack({ redisUrl, token, port: flags.port, host: flags.host })
  try {
    // A token that was given stays out of the service's log.
    printFields(cli.out, { redis: stack.description, url: stack.url, token: !token && stack.token })
    if (!redisUrl)
      cli.warn('This Redis saves nothing. Give --redis to serve one that keeps your jobs.')
    if (!signal.aborted) await once(signal, 'abort')
  } finally {
    await stack.close()
  }
}

export function gatewayCommand(program: Command, cli: Cli): void {
  program
    .command('gateway')
    .description("serve Upstash's REST protocol in front of your own Redis or Valkey")
    .configureHelp({ showGlobalOptions: false })
    .option(
      '--redis <url>',
      'redis:// or rediss:// (TICKWORK_GATEWAY_REDIS; default: a temporary one)',
      text,
    )
    .option('--port <port>', 'the port to listen on (default: a free one)', port)
    .option('--host <address>', 'the address to listen on (default: 127.0.0.1)', text)
    // Listed for the help. The program's own --token is the one that gets the value.
    .option(
      '--token <token>',
      'what clients must send (TICKWORK_GATEWAY_TOKEN; default: a random one)',
    )
    .action((flags: Flags) => gateway(cli, flags))
}
