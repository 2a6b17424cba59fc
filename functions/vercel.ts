import { dashboard } from 'tickwork/http'
import { vercel } from 'tickwork/vercel'
import { app, queue } from './app.ts'

export const { GET, POST, PUT, DELETE } = vercel(queue, { app, dashboard })
