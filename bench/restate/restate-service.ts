// The process that runs Restate's handlers, over HTTP/2 as its SDK does by default.
import { once } from 'node:events'
import { createServer } from 'node:http2'
import type { AddressInfo } from 'node:net'
import { createEndpointHandler, workflow } from '@restatedev/restate-sdk'
import { awaitMessage, takeSteps } from './workloads.ts'

process.on('disconnect', () => process.exit())

const stepOf = (ctx) => (name, fn) => ctx.run(name, fn)

// Workflows, since they have a key and keep their result as a job does.
const services = [
  workflow({
    name: 'stepper',
    handlers: { run: (ctx, count: number) => takeSteps(stepOf(ctx), count) },
  }),
  workflow({
    name: 'waiter',
    handlers: {
      run: (ctx) => awaitMessage(stepOf(ctx), () => ctx.promise('go').get()),
      go: (ctx) => ctx.promise('go').resolve(true),
    },
  }),
]

function logger({ level }, ...parts: unknown[]) {
  if (level === 'error') console.error(...parts)
}

const server = createServer(createEndpointHandler({ services, logger }))
await once(server.listen(0, '127.0.0.1'), 'listening')
process.send({ port: (server.address() as AddressInfo).port })
