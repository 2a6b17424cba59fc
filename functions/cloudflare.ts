import { cloudflare } from 'tickwork/cloudflare'
import { dashboard } from 'tickwork/http'
import { app, queue } from './app.ts'

export default cloudflare(queue, {
  app,
  // The dashboard adds 8 KB to the bundle. Pass it without the condition to deploy it too.
  dashboard: process.env.NODE_ENV === 'development' ? dashboard : undefined,
})
