// A queue's settings: those in code, checked at once, and those from the environment, read on
// first use. A Worker's variables may not exist when its modules load.
import { TickworkError, ValidationError } from '../errors.ts'
import { checkArray, checkChoice, checkFunction, checkOptions, refuse } from '../support/check.ts'
import { type Env, tidy, tidyNumber } from '../support/env.ts'
import { parseDuration } from '../support/time.ts'
import { isLogger, LOG_LEVELS } from '../telemetry/logger.ts'
import type { LogOptions } from '../types/logger.ts'
import type { QueueOptions } from '../types/queue.ts'

export interface Settings {
  name: string
  lease: number
  retention: number
  deadLetterRetention: number
  /** Which of those two were set, if either was. For the others, what the deployment has set holds. */
  ownRetention: { retention?: true; deadLetterRetention?: true } | undefined
  log: Required<LogOptions>
}

const OPTIONS = [
  ...['name', 'redis', 'tasks', 'lease', 'retention', 'deadLetterRetention'],
  ...['middleware', 'onStepError', 'fallback', 'results', 'logger', 'defaults'],
]

function checkQueueName(field: string, name: unknown): string {
  if (typeof name === 'string' && /^[A-Za-z0-9][\w.:-]{0,63}$/.test(name)) return name
  return refuse(
    field,
    '1 to 64 letters, digits and _ . : -, starting with a letter or a digit',
    name,
  )
}

/** Runs `parse` on variables, whose mistakes are the deployment's and not a caller's. */
export function fromEnvironment<T>(parse: () => T): T {
  try {
    return parse()
  } catch (error) {
    throw error instanceof ValidationError ? new TickworkError('setup', error.message) : error
  }
}

export function resolveSettings(options: QueueOptions, env: Env): Settings {
  const setting = <T>(
    option: [name: string, value: unknown],
    variable: string,
    fallback: unknown,
    parse: (field: string, value: unknown) => T,
    read: (text: unknown) => unknown = tidy,
  ) =>
    option[1] === undefined ? parse(variable, read(env[variable]) ?? fallback) : parse(...option)
  const duration = (
    option: 'lease' | 'retention' | 'deadLetterRetention',
    variable: string,
    fallback: string,
    min = 0,
  ) =>
    setting(
      [option, options[option]],
      variable,
      fallback,
      (field, value) => parseDuration(field, value, min),
      tidyNumber,
    )

  const log = isLogger(options.logger) ? {} : (options.logger ?? {})
  const isTerminal = (globalThis as { process?: { stdout?: { isTTY?: boolean } } }).process?.stdout
    ?.isTTY
  const isSet = (option: unknown, variable: string) =>
    (option ?? tidyNumber(env[variable])) !== undefined || undefined
  const own = {
    retention: isSet(options.retention, 'TICKWORK_RETENTION'),
    deadLetterRetention: isSet(options.deadLetterRetention, 'TICKWORK_DEAD_LETTER_RETENTION'),
  }
  return {
    ownRetention: (own.retention ?? own.deadLetterRetention) && own,
    name: setting(['name', options.name], 'TICKWORK_NAME', 'tickwork', checkQueueName),
    lease: duration('lease', 'TICKWORK_LEASE', '30s', 100),
    retention: duration('retention', 'TICKWORK_RETENTION', '15m'),
    deadLetterRetention: duration('deadLetterRetention', 'TICKWORK_DEAD_LETTER_RETENTION', '14d'),
    log: {
      level: setting(['logger.level', log.level], 'TICKWORK_LOG_LEVEL', 'info', (field, value) =>
        checkChoice(field, value, LOG_LEVELS),
      ),
      format: setting(
        ['logger.format', log.format],
        'TICKWORK_LOG_FORMAT',
        isTerminal ? 'plain' : 'json',
        (field, value) => checkChoice(field, value, ['json', 'plain', 'pretty']),
      ),
    },
  }
}

export function checkQueueOptions(options: QueueOptions): void {
  checkOptions('options', options, OPTIONS)
  const { redis, middleware = [], results, logger = {} } = options
  // Never shown, as a connection string given here would hold a password.
  if (redis !== undefined && (typeof redis !== 'object' || redis === null)) {
    throw new ValidationError(
      'redis',
      'must be { url, token } for a REST endpoint, or an @upstash/redis client.',
    )
  }
  if (redis && !('exec' in redis)) checkOptions('redis', redis, ['url', 'token'])
  checkArray('middleware', middleware, 100)
  for (const [index, it] of middleware.entries()) checkFunction(`middleware[${index}]`, it)
  if (options.onStepError !== undefined) checkFunction('onStepError', options.onStepError)
  for (const method of results === undefined ? [] : (['get', 'set'] as const)) {
    checkFunction(`results.${method}`, results?.[method])
  }
  if (typeof logger === 'object' && logger !== null && isLogger(logger)) {
    for (const level of ['debug', 'info', 'warn', 'error'] as const)
      checkFunction(`logger.${level}`, logger[level])
  } else {
    checkOptions('logger', logger, ['level', 'format'])
  }
  resolveSettings(options, {})
}
