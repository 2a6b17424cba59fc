// What a server and a browser agree on. It imports nothing that a browser's types could lack.
import type { JobProgress, JobState } from './job.ts'

/** Plain text, which in TypeScript also carries the type of its job's result. */
export type WatchToken<Result = unknown> = string & { readonly '~result'?: Result }

/** A value as the routes write it in JSON. */
export type AsJson<T> = unknown extends T
  ? unknown
  : T extends string | number | boolean | null
    ? T
    : T extends Date | bigint | Uint8Array | ArrayBuffer
      ? string
      : T extends ReadonlyMap<infer Key, infer Value>
        ? [AsJson<Key>, AsJson<Value>][]
        : T extends ReadonlySet<infer Item>
          ? AsJson<Item>[]
          : T extends object
            ? { [Name in keyof T]: AsJson<T[Name]> }
            : null

/** All that a token shows of its job. */
export interface WatchedJob<Result = unknown, Chunk = unknown> {
  state: JobState
  progress: JobProgress | null
  result: AsJson<Result> | null
  /** What the job has written to its stream, without that of its failed attempts. */
  chunks: AsJson<Chunk>[]
  /** While the job waits for a retry, that of the last attempt. */
  error: { message: string } | null
}
