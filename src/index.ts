export { createQueue } from './create-queue.ts'
export {
  DeferError,
  type ErrorCode,
  JobCancelledError,
  JobFailedError,
  JobNotFoundError,
  NonRetryableError,
  RetryError,
  TickworkError,
  ValidationError,
  WaitTimeoutError,
} from './errors.ts'
export { dependency } from './tasks/dependency.ts'
export { message } from './tasks/message.ts'
export { batchTask, task } from './tasks/task.ts'
export type {
  Dependency,
  InvocationContext,
  Middleware,
  StreamWriter,
  TaskContext,
  TaskEnv,
} from './types/context.ts'
export type {
  AddedJob,
  AddOptions,
  AddOutcome,
  FailedAttempt,
  JobChanges,
  JobError,
  JobHandle,
  JobProgress,
  JobReason,
  JobSpec,
  JobState,
  JobStatus,
  LogLine,
  RunNowReport,
  StreamEvent,
  StreamOptions,
  WaitOptions,
} from './types/job.ts'
export type { Logger } from './types/logger.ts'
export type {
  Bucket,
  DeadLetter,
  EraseReport,
  LimitChanges,
  ListOptions,
  OwnLimit,
  RepairReport,
  Snapshot,
  Strike,
  StrikeRule,
} from './types/operations.ts'
export type { Queue, QueueOptions, ResultStore } from './types/queue.ts'
export type {
  DispatchOptions,
  DispatchReport,
  WorkOptions,
  WorkReport,
  WorkRequest,
} from './types/running.ts'
export type {
  ChildOptions,
  FailureReport,
  Message,
  MessageOptions,
  PayloadOf,
  PublishOptions,
  PublishOutcome,
  Received,
  SendOutcome,
  Step,
  StepContext,
  StepFailure,
  StepOptions,
  StepStatus,
  UndoOption,
} from './types/steps.ts'
export type {
  AnyTask,
  BatchOptions,
  BatchTaskOptions,
  InputOf,
  ResultOf,
  Task,
  TaskDefaults,
  TaskOptions,
} from './types/task.ts'
export type { Cron, Duration, Schedule, Time } from './types/time.ts'
