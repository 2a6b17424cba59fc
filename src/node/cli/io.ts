import type { Readable, Writable } from 'node:stream'

export type Stream = Writable & { isTTY?: boolean; columns?: number }

/** All that the command line takes from its process, so that it can run inside another. */
export interface Io {
  cwd: string
  env: Record<string, string | undefined>
  stdin: Readable & { isTTY?: boolean }
  stdout: Stream
  stderr: Stream
  /** Takes over Ctrl-C and SIGTERM. Only commands that have something to wind down call it. */
  stopSignal(): AbortSignal
}
