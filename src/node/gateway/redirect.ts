import type { Reply } from './connection.ts'

/** A cluster node's word that a slot is served elsewhere. The command has not run. */
export interface Redirect {
  slot: number
  host: string
  port: number
  /** The slot is still being moved, so only this one command should follow. */
  once: boolean
}

export function redirectOf(reply: Reply): Redirect | undefined {
  const match = reply instanceof Error && /^(MOVED|ASK) (\d+) (\S*):(\d+)$/.exec(reply.message)
  if (!match) return undefined
  const [, kind, slot, host = '', port] = match
  return { slot: Number(slot), host, port: Number(port), once: kind === 'ASK' }
}
