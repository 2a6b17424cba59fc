// An exchange as it travels. Its bulk is in flat lists, which Lua reads and writes fastest.
import { items, type List } from './protocol.ts'
import type { Delivery, Ending } from './worker-protocol.ts'

const DELIVERY_ITEMS = 7

/** See lua/queries/deliveries.lua. */
export function readDeliveries(list: List<unknown>): Delivery[] {
  const flat = items(list)
  const deliveries: Delivery[] = []
  let itemsToCome = 0
  for (let at = 0; at < flat.length; at += DELIVERY_ITEMS) {
    const delivery: Delivery = {
      key: flat[at] as string,
      id: flat[at + 1] as string,
      task: flat[at + 2] as string,
      dueAt: Number(flat[at + 3]),
      args: flat[at + 5] as string,
    }
    if (flat[at + 4]) delivery.rollOutUntil = delivery.dueAt + Number(flat[at + 4]) * 1000
    const more = flat[at + 6] as { otherItems?: number }
    if (more) Object.assign(delivery, more)
    if (itemsToCome-- > 0) {
      deliveries.at(-1)?.otherItems?.push(delivery)
      continue
    }
    if (more.otherItems) [itemsToCome, delivery.otherItems] = [more.otherItems, []]
    deliveries.push(delivery)
  }
  return deliveries
}

/** Every field that the ending of a run which only returned a result may have. */
const PLAIN_ENDING = new Set(['key', 'task', 'token', 'as', 'took', 'outcome'])

function isPlain(ending: Ending): boolean {
  for (const field in ending)
    if (ending[field as keyof Ending] !== undefined && !PLAIN_ENDING.has(field)) return false
  return ending.as === 'completed'
}

/** Sets apart the runs that only returned a result. See lua/transitions/plain.lua. */
export function writeEndings(all: Ending[]): { completed?: unknown[]; endings?: Ending[] } {
  let completed: unknown[] | undefined
  let endings: Ending[] | undefined
  for (const ending of all) {
    if (isPlain(ending)) {
      completed ??= []
      completed.push(ending.key, ending.task, ending.token, ending.took ?? 0, ending.outcome)
    } else {
      endings ??= []
      endings.push(ending.save ? { ...ending, save: undefined } : ending)
    }
  }
  return { completed, endings }
}

/** Each job's key, and the token under which the store thinks that the worker holds it. */
export function readHeld(list: List<string>): Map<string, string> {
  const flat = items(list)
  return new Map(flat.flatMap((key, at) => (at % 2 ? [] : [[key, flat[at + 1] as string]])))
}

/** The number of the exchange that gave out the token. See lua/workers/runs.lua. */
export const sequenceOf = (token: string): number => Number(token.slice(token.lastIndexOf('.') + 1))

/** See lua/lanes/lanes.lua. */
export function readLane(name: string): { task: string; resumes: boolean } {
  return { task: name.replace(/[!+]$/, ''), resumes: name.endsWith('+') }
}
