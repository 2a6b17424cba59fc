// Debouncing merges jobs as they are added. It has no bucket to wait for, so it is no kind of limit.
import type { Submission } from '../../store/protocol.ts'
import { checkChoice, checkOptions } from '../../support/check.ts'
import { parseDuration } from '../../support/time.ts'
import type { TaskOptions } from '../../types/task.ts'
import { type OnNothing, picker } from './by.ts'

export function parseDebounce(
  task: string,
  options: TaskOptions<unknown, unknown>['debounce'],
): (args: unknown, onNothing?: OnNothing) => Submission['debounce'] {
  if (options === undefined) return () => undefined
  checkOptions('debounce', options, ['wait', 'maxWait', 'by', 'keep'])
  const wait = parseDuration('debounce.wait', options.wait, 1)
  const maxWait =
    options.maxWait === undefined
      ? undefined
      : parseDuration('debounce.maxWait', options.maxWait, wait)
  const keepFirst =
    checkChoice('debounce.keep', options.keep ?? 'last', ['first', 'last']) === 'first'
  const pick = options.by === undefined ? undefined : picker('debounce.by', options.by)
  return (args, onNothing) => ({
    name: `debounce|${task}|${pick?.(args, onNothing) ?? ''}`,
    wait,
    maxWait,
    keepFirst,
  })
}
