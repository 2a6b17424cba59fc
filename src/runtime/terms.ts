// What passes between a worker and its caller about connections and CPU time.

/** What a worker tells its caller while it runs, so that another can use what it does not. */
export interface Notice {
  /** The borrowed connections that it keeps. */
  connections?: number
  /** Once it has stopped claiming for good: the jobs that it still holds. */
  finishing?: number
  /** Jobs are ready that it has not taken. */
  more: boolean
}

export interface Terms {
  /** What its jobs may hold at once. Default: they are not counted. */
  connections?: number | undefined
  /** They are its caller's, which gets back those that are not needed. */
  isBorrowed?: boolean
  /** No tick waits for it. It says what it has left over, and stops claiming once it is too spent for that. */
  isDetached?: boolean
  /** After this long it claims no more. CPU time cannot be read, but is never more than wall time. */
  claimFor?: number
  onNotice?(notice: Notice): void
}
