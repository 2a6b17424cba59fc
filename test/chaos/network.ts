// What goes wrong between the processes and the gateway.
import { setTimeout as sleep } from 'node:timers/promises'
import type { Fault, Forward } from '../support/faults.ts'
import type { Write } from './ledger.ts'
import type { Random } from './random.ts'
import { LEASE } from './rules.ts'
import type { Truce } from './truce.ts'

/** One request in this many is hit. */
const ODDS = 12

const html = (status: number) =>
  new Response(`<html><body><h1>${status}</h1></body></html>`, {
    status,
    headers: { 'content-type': 'text/html' },
  })
const unheard = async (forward: Forward) => (await forward()).text()

const FAULTS: Record<string, (forward: Forward, random: Random) => Promise<Response>> = {
  'request dropped': async () => Response.error(),
  'reply dropped': (forward) => unheard(forward).then(() => Response.error()),
  'reply cut short': async (forward) => {
    const text = await unheard(forward)
    return new Response(text.slice(0, text.length >> 1))
  },
  'request delayed': (forward, random) => sleep(delay(random)).then(() => forward()),
  'reply delayed': async (forward, random) => sleep(delay(random), await forward()),
  'request doubled': (forward) => unheard(forward).then(() => forward()),
  'request doubled late': (forward, random) => {
    sleep(random.between(100, 3 * LEASE), undefined, { ref: false })
      .then(() => unheard(forward))
      .catch(() => {})
    return forward()
  },
  'request overtaken by its resend': async (forward, random) => {
    sleep(random.between(150, 1000), undefined, { ref: false })
      .then(() => unheard(forward))
      .catch(() => {})
    return Response.error()
  },
  '429': async () => Response.json({ error: 'Too Many Requests' }, { status: 429 }),
  '500': async () => Response.json({ error: 'Internal Server Error' }, { status: 500 }),
  '502 as HTML': async () => html(502),
  '504 as HTML, after the write': (forward) => unheard(forward).then(() => html(504)),
  '200 as HTML': async () => html(200),
}

export const NETWORK_FAULTS = Object.keys(FAULTS)

/** Now and then longer than a lease. */
function delay({ between }: Random): number {
  return between(0, 19) === 0 ? LEASE + 500 : between(20, 400)
}

export function networkFault(random: Random, truce: Truce, write: Write): Fault {
  const nextKind = random.deck(NETWORK_FAULTS)
  return (request, forward) => {
    if (truce.holds || request.path.startsWith('/subscribe')) return forward()
    if (random.between(1, ODDS) > 1) return forward()
    const kind = nextKind()
    write({ type: 'fault', kind })
    return FAULTS[kind](forward, random)
  }
}
