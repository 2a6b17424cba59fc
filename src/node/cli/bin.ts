#!/usr/bin/env node
import { ignoreClosedOutput } from '../dev/closed-output.ts'
import { stopSignal } from '../dev/stop-signal.ts'
import { run } from './program.ts'

ignoreClosedOutput()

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
