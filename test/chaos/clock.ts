// Moves Redis's clock. The gateways put a preamble before each script, which adds a stored offset
// to what TIME gives. So the jump falls between two scripts, and outlasts restarts and failovers.
import { hash } from 'node:crypto'
import type { Fault } from '../support/faults.ts'
import { now } from './ledger.ts'
import type { Stage } from './stage.ts'

const OFFSET = 'chaos:clock'

/** It shares the program's first line, so that the line numbers in errors stay right. */
const PREAMBLE = `
  local redis = (function(real)
    local function shifted(call)
      return function(name, ...)
        if name ~= 'TIME' then return call(name, ...) end
        local time = call('TIME')
        return { tostring(time[1] + (real.call('GET', '${OFFSET}') or 0)), time[2] }
      end
    end
    return setmetatable({ call = shifted(real.call), pcall = shifted(real.pcall) }, { __index = real })
  end)(redis);
`.replace(/\s+/g, ' ')

/** Both gateways must use the same one, since it learns each script's digest from its EVAL. */
export function movableClock(): Fault {
  const digests = new Map<string, string>()
  return ({ command }, forward) => {
    if (!Array.isArray(command)) return forward()
    const [name, script, ...rest] = command
    if (/^evalsha/i.test(name)) return forward([name, digests.get(script) ?? script, ...rest])
    if (!/^eval/i.test(name)) return forward()
    digests.set(hash('sha1', script), hash('sha1', PREAMBLE + script))
    return forward([name, PREAMBLE + script, ...rest])
  }
}

export async function jumpClock({ database, observer, write }: Stage, seconds: number) {
  const from = now()
  const offset = await database.primary.client.incrby(OFFSET, seconds)
  // Callers' estimates of the time stand in for it until one write has read the clock. This is one.
  if (seconds > 0) await observer.cancel('no such job')
  write({ type: 'jump', from, by: seconds * 1000 })

  const askedAt = Date.now()
  const seen = (await observer.snapshot()).now.getTime() - offset * 1000
  if (seen < askedAt - 1000 || seen > Date.now() + 1000) {
    throw new Error('The queue did not see the clock jump. Has it another way to read TIME?')
  }
  write({ type: 'fault', kind: seconds > 0 ? 'clock set forward' : 'clock set back' })
}
