// A Worker whose requests each wait for many jobs. With ADAPTER its handler is the adapter's `app`.
import { createQueue } from '../../../src/index.ts'
import { cloudflare } from '../../../src/platforms/cloudflare.ts'
import { env, guarded, kill } from './guard.ts'

const queue = createQueue()

async function fetch(request) {
  const { keys, gap, dies } = await request.json()
  const results = []
  for (const key of keys) {
    results.push(queue.job(key).result({ timeout: '10s' }))
    if (gap) await scheduler.wait(gap)
  }
  if (dies) kill()
  return Response.json(await Promise.all(results))
}

export default guarded(env.ADAPTER ? cloudflare(queue, { app: fetch }) : { fetch })
