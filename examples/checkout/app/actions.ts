'use server'
import { watchToken } from 'tickwork/http'
import { checkout, purchase, queue } from '../lib/tasks'

// Anyone can call a server action, so a real shop checks here who is asking.
export async function buy(_previous: unknown, form: FormData) {
  const args = purchase.parse({ ...Object.fromEntries(form), order: crypto.randomUUID() })
  return watchToken(queue, await queue.add(checkout, args))
}
