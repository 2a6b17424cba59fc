#!/usr/bin/env node
import { stopSignal } from '../dev/stop-signal.ts'
import { run } from './program.ts'

// A reader such as `head` may leave early. The command still finishes, and keeps its exit code.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE' && error.code !== 'EIO') throw error
  })
}

const { env, stdout, stderr } = process
const code = await run(process.argv.slice(2), {
  cwd: process.cwd(),
  env,
  stdin: process.stdin,
  stdout,
  stderr,
  stopSignal,
})

// A tasks module may hold connections open, so the process ends once its output has gone out.
await Promise.all([stdout, stderr].map((it) => new Promise((done) => it.write('', done))))
process.exit(code)
