// Counts how many fetches a platform really lets wait at once, for `tickwork doctor`.

/** More than Cloudflare's six connections. */
export const PROBE_FETCHES = 8

/** The deployment's own `POST /probes/hold`, and the secret that opens it. */
export interface ProbeTarget {
  url: string
  secret: string
}

/** When a fetch was being served, by the clock of the invocation that served it. */
export interface Held {
  from: number
  to: number
}

export function probeFetches({ url, secret }: ProbeTarget): Promise<Held[]> {
  const headers = { authorization: `Bearer ${secret}`, 'content-type': 'application/json' }
  return Promise.all(
    Array.from({ length: PROBE_FETCHES }, async () => {
      const response = await fetch(url, { method: 'POST', headers, redirect: 'manual' })
      if (response.ok) return response.json()
      throw new Error(`its own address answered ${response.status}`)
    }),
  )
}

export function mostAtOnce(fetches: Held[]): number {
  // The middle of each, so that clocks which differ a little do not join one round to the next.
  const middles = fetches.map(({ from, to }) => (from + to) / 2)
  const heldAt = (time: number) => fetches.filter(({ from, to }) => from <= time && time < to)
  return Math.max(0, ...middles.map((time) => heldAt(time).length))
}
