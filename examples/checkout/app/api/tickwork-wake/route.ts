// Vercel Queues calls this when a job falls due.
import { handleWakeUps } from 'tickwork/vercel-queues'
import { queue } from '../../../lib/tasks'

export const POST = handleWakeUps(queue)
export const maxDuration = 300
