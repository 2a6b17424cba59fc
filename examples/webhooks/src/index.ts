import { cloudflare } from 'tickwork/cloudflare'
import { dashboard } from 'tickwork/http'
import { app } from './app.ts'
import { queue } from './tasks.ts'

export { TickworkAlarm } from 'tickwork/cloudflare'
export default cloudflare(queue, { app, dashboard })
