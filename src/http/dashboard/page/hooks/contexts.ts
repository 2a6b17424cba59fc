// What the frame gives every view.
import { type ComponentChildren, type Context, createContext } from 'preact'
import { useContext } from 'preact/hooks'
import type { Summary } from '../api/endpoints.ts'

export interface Session {
  /** Counts the calls of `refresh`, each of which makes stale what was read before it. */
  version: number
  refresh(): void
  /** Leads back to signing in. */
  end(): void
}

export interface Actions {
  isBusy: boolean
  /** Runs `action` unless another is running, shows what it returns or throws, and reads everything again. */
  act(action: () => Promise<ComponentChildren>): void
}

export interface QueueReading {
  summary: Summary
  /** By task, the jobs that ended in a minute. Undefined until two polls are a few seconds apart. */
  rates: Map<string, number> | undefined
}

export const SessionContext = createContext<Session | null>(null)
export const ActionsContext = createContext<Actions | null>(null)
export const QueueContext = createContext<QueueReading | null>(null)
/** Redis's time, since the browser's may be wrong. It goes on when polls fail. */
export const NowContext = createContext(0)

function useProvided<Value>(context: Context<Value | null>): Value {
  const value = useContext(context)
  if (value === null) throw new Error('This belongs inside the frame.')
  return value
}

export const useSession = () => useProvided(SessionContext)
export const useActions = () => useProvided(ActionsContext)
export const useQueue = () => useProvided(QueueContext)
export const useSummary = () => useQueue().summary
export const useNow = () => useContext(NowContext)
