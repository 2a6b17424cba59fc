import { fork } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'

/** Runs a file of this folder as a process, and resolves with its first message. */
export async function startChild(stack: AsyncDisposableStack, file: string, input = {}) {
  const child = fork(join(import.meta.dirname, file), [JSON.stringify(input)])
  const exit = once(child, 'exit')
  stack.defer(async () => void (child.kill('SIGKILL') && (await exit)))
  const [message] = await Promise.race([
    once(child, 'message'),
    exit.then(() => Promise.reject(new Error(`${file} ended before it was ready.`))),
  ])
  return message
}
