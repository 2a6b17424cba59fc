// Finds out whether the browser is signed in, and shows the frame or the form.
import { useMemo, useState } from 'preact/hooks'
import { call, hasCode } from '../api/call.ts'
import { SessionContext, useSession } from '../hooks/contexts.ts'
import { useResource } from '../hooks/resource.ts'
import { ActionsProvider } from './actions.tsx'
import { Shell } from './shell.tsx'
import { SignIn } from './sign-in.tsx'

/** Null if the browser is not signed in. */
async function readQueueName(signal: AbortSignal): Promise<string | null> {
  try {
    return (await call('GET /session', { signal })).queue
  } catch (error) {
    if (hasCode(error, 'unauthorized')) return null
    throw error
  }
}

function Gate() {
  const { data: queue, error } = useResource('session', readQueueName)
  const { refresh } = useSession()
  if (!queue) return queue === null || error ? <SignIn fault={error} onDone={refresh} /> : null
  return (
    <ActionsProvider>
      <Shell queue={queue} />
    </ActionsProvider>
  )
}

export function App() {
  const [version, setVersion] = useState(0)
  const [sessions, setSessions] = useState(0)
  const session = useMemo(
    () => ({
      version,
      refresh: () => setVersion((count) => count + 1),
      end: () => setSessions((count) => count + 1),
    }),
    [version],
  )
  // A new key drops all that the last session had read.
  return (
    <SessionContext.Provider value={session}>
      <Gate key={sessions} />
    </SessionContext.Provider>
  )
}
