// At each start Restate's server asks GitHub for its latest release, and no setting turns that off.
// So both sides run in a network namespace that has only loopback, which needs Linux.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import type { Row } from '../rig.ts'

// With process ids of their own too, no server outlives the comparison.
const NAMESPACES = ['--map-root-user', '--net', '--pid', '--fork', '--kill-child']

export async function restate(): Promise<Row[]> {
  const command = ['sh', '-c', 'ip link set lo up && "$@"', 'sh', process.execPath]
  const child = spawn(
    'unshare',
    [...NAMESPACES, ...command, join(import.meta.dirname, 'compare.ts')],
    {
      stdio: ['ignore', 'pipe', 'inherit'],
    },
  )
  const [output, [code]] = await Promise.all([text(child.stdout), once(child, 'exit')]).catch(
    (cause) => {
      throw new Error('The part "restate" needs Linux, with `unshare` and `ip` on PATH.', { cause })
    },
  )
  if (code !== 0) throw new Error('The comparison with Restate failed. Its errors are above.')
  return JSON.parse(output)
}
