import { call, nullIfMissing } from './call.ts'

/**
 * Whether an add that got no answer took effect. A key is free again once its job has ended, so
 * sending the add again could run the job twice.
 */
export async function wasAdded(key: string, since: number): Promise<boolean> {
  const job = await call('GET /jobs/:key', { query: { key } }).catch(nullIfMissing)
  return job !== null && Date.parse(job.runAt) >= since
}
