// An exchange as it travels. Its bulk is in flat lists, which Lua reads and writes fastest.
import { type Delivery, type Ending, items, type List } from './protocol.ts'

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

/** Sets apart the runs that only returned a result. See lua/transitions/plain.lua. */
export function writeEndings(all: Ending[]): { completed?: unknown[]; endings?: Ending[] } {
  let completed: unknown[] | undefined
  let endings: Ending[] | undefined
  for (const ending of all) {
    const { key, task, token, as, took = 0, outcome } = ending
    if (as === 'completed' && !ending.next && !ending.stop && !ending.progress) {
      completed ??= []
      completed.push(key, task, token, took, outcome)
    } else {
      endings ??= []
      endings.push(ending)
    }
  }
  return { completed, endings }
}
