import { cloudflare } from 'tickwork/cloudflare'
import { app, queue } from './app.ts'

export default cloudflare(queue, { app })
