// The one description of a record's `extra`, which holds what most jobs lack. The build makes
// lua/jobs/fields.generated.lua from it, and refuses Lua that uses a field which is not here. A job
// with none of these is plain. The names are stored in Redis, so they cannot change.

/** What can happen to a job. The Lua says so with `Fields.clear(job.extra, event)`. */
export const JOB_EVENTS = {
  due: 'it falls due',
  move: 'it is given another time',
  plan: 'its slot is planned',
  withdrawal: 'it leaves its index',
  arguments: 'its arguments change',
  start: 'a run starts',
  step: 'a step is saved',
  ending: 'a run ends',
  retry: 'it is retried',
  'old-run': 'the old run ends',
  undone: 'the undos have ended',
  'flow-end': 'its steps are given up',
  finish: 'it ends',
  occurrence: 'it recurs',
} as const

export interface JobField {
  /** A record in which a string or a number has another type is damaged. */
  type: 'string' | 'number' | 'flag' | 'any'
  meaning: string
  clearedBy?: (keyof typeof JOB_EVENTS)[]
  /** What else clears it, where that is the work of the one module that owns the field. */
  clearedWhen?: string
  /** A worker gets it with the job. */
  isDelivered?: true
  /** A job that takes the key over keeps it. Every other field starts afresh. */
  isInherited?: true
  /** A client works it out from the job's arguments. A dead letter keeps it for its replay. */
  isTrait?: true
  /** A dead letter keeps it for its replay. */
  isReplayed?: true
}

export const JOB_FIELDS = {
  // Limits and strikes
  group: {
    type: 'string',
    meaning: 'Its value for each limit that has a `by`',
    clearedBy: ['arguments'],
    isTrait: true,
    isDelivered: true,
  },
  limitsVersion: {
    type: 'string',
    meaning: 'The version of the options that gave it its group and its other traits',
    clearedBy: ['arguments'],
    isTrait: true,
  },
  regrouped: {
    type: 'flag',
    meaning: 'A worker has sent it back for being in the wrong group',
    clearedBy: ['ending', 'occurrence'],
    isDelivered: true,
  },
  rechecked: {
    type: 'flag',
    meaning: 'It has been screened again before a limit may drop it',
    clearedBy: ['start', 'occurrence'],
  },
  screened: {
    type: 'any',
    meaning: 'The revision of the strikes that it has passed',
    clearedBy: ['arguments'],
  },
  heldBy: { type: 'string', meaning: 'The strike that holds it', clearedBy: ['withdrawal'] },
  edits: {
    type: 'number',
    meaning: 'How often its arguments have changed, which outdates a verdict',
    isDelivered: true,
  },
  debounced: {
    type: 'flag',
    meaning: 'Later adds may join it',
    clearedWhen: 'it leaves its burst',
    isDelivered: true,
  },
  direct: { type: 'flag', meaning: "It skips its task's debounce on purpose", isDelivered: true },
  batchMax: {
    type: 'number',
    meaning: 'The largest batch that it may be in, after one that failed',
    clearedBy: ['occurrence'],
  },

  costs: {
    type: 'any',
    meaning: 'What it spends from each limit that has a `cost`',
    clearedBy: ['arguments'],
    isTrait: true,
  },
  paidAt: { type: 'number', meaning: 'When its attempt spent that', clearedBy: ['finish'] },
  spent: {
    type: 'number',
    meaning: 'What that attempt has said that it really spent',
    clearedBy: ['finish'],
  },
  needs: {
    type: 'any',
    meaning: 'The step that waits for room in its limits, and its cost',
    clearedBy: ['start', 'flow-end'],
  },

  // Tags and keys
  tags: {
    type: 'string',
    meaning: 'The tags that it was given, or has inherited',
    isDelivered: true,
    isReplayed: true,
  },
  taskTags: {
    type: 'string',
    meaning: 'The tags that its task picks, with a hidden one for each `cancelOn`',
    clearedBy: ['arguments'],
    isDelivered: true,
    isTrait: true,
  },
  since: {
    type: 'number',
    meaning: 'With tags, the number of its add; or that of the publication which started it',
    isReplayed: true,
  },
  uniqueUntil: {
    type: 'number',
    meaning: 'Until when its key stays taken, if it completes',
    isDelivered: true,
    isReplayed: true,
  },
  erased: { type: 'flag', meaning: 'It is kept, empty, only until its run has ended' },

  // Order
  order: {
    type: 'string',
    meaning: 'The line that its arguments put it in',
    clearedBy: ['arguments'],
    isDelivered: true,
    isTrait: true,
  },
  stands: {
    type: 'any',
    meaning: "Its entry in a line's index",
    clearedWhen: 'it begins, or leaves the line',
    isInherited: true,
  },
  follows: {
    type: 'flag',
    meaning: 'It is due, and its turn has not come',
    clearedBy: ['withdrawal'],
  },
  leads: {
    type: 'flag',
    meaning: 'It has begun, and keeps its turn',
    clearedBy: ['finish', 'occurrence'],
  },
  holds: {
    type: 'string',
    meaning: 'The line that waits for its key',
    clearedWhen: 'the job that led has ended, with its run and its undos',
    isInherited: true,
  },
  blocks: {
    type: 'string',
    meaning: 'The line that its dead letter blocks',
    clearedBy: ['finish', 'occurrence'],
  },
  goesFirst: {
    type: 'flag',
    meaning: 'It is the replay of a letter that blocked its line',
    clearedWhen: 'it begins',
  },
  above: { type: 'string', meaning: 'The lines that its ancestors hold', isReplayed: true },

  // Time
  dueAt: {
    type: 'number',
    meaning: 'When it first fell due, if it has been put off since',
    clearedBy: ['move', 'retry', 'occurrence'],
    isDelivered: true,
  },
  deferred: {
    type: 'any',
    meaning: 'Why it is scheduled again',
    clearedBy: ['start', 'occurrence'],
  },
  expiresIn: { type: 'number', meaning: 'How long after falling due it may first start' },
  fixed: {
    type: 'flag',
    meaning: 'Its due time names a moment, and stays when the clock is set back',
    clearedBy: ['due', 'plan', 'finish'],
  },
  clock: {
    type: 'number',
    meaning: 'The last set-back of the clock that its due time allows for',
    clearedBy: ['due', 'plan', 'finish'],
  },
  rollOutUntil: {
    type: 'number',
    meaning: 'Until when its arguments may wait for newer code, if that is before it is due',
    clearedWhen: 'that time has passed, or fits the expiry field',
  },

  // Schedules
  schedule: {
    type: 'string',
    meaning: 'Its schedule',
    clearedWhen: 'the schedule is stopped',
    isDelivered: true,
  },
  scheduleFrom: {
    type: 'string',
    meaning: "Whether that is the add's, the task's, or one that starts by itself",
    isDelivered: true,
  },
  slot: { type: 'number', meaning: 'The time that this occurrence stands for', isDelivered: true },
  start: { type: 'any', meaning: 'What the add said of its first time, to know a repeat by' },
  unplanned: {
    type: 'flag',
    meaning: 'A client has yet to work out its next slot',
    clearedBy: ['plan', 'finish'],
  },
  moved: {
    type: 'flag',
    meaning: 'This occurrence was taken from its slot on purpose',
    clearedBy: ['plan'],
    isDelivered: true,
  },
  rescheduled: {
    type: 'flag',
    meaning: 'It was given another schedule during a run, which then cannot set its next slot',
    clearedBy: ['start', 'occurrence'],
  },
  renewed: {
    type: 'flag',
    meaning: 'It was given new arguments during a run, which then cannot set others',
    clearedBy: ['start'],
  },

  // Runs
  losses: {
    type: 'number',
    meaning: 'It has been lost with a worker, and has used this many redeliveries',
    clearedBy: ['step', 'occurrence'],
    isDelivered: true,
  },
  crashes: {
    type: 'number',
    meaning: 'It is a suspect, and has used this many redeliveries',
    clearedBy: ['step', 'ending', 'occurrence'],
    isDelivered: true,
  },
  blockedFor: {
    type: 'number',
    meaning: 'How long the thread was blocked when a run of it lost its lease',
    clearedBy: ['ending', 'occurrence'],
  },
  oldRun: {
    type: 'flag',
    meaning: 'A run that was replaced or cancelled has yet to end',
    clearedBy: ['old-run'],
    isInherited: true,
  },
  aborted: {
    type: 'flag',
    meaning: "That run's signal is to fire",
    clearedBy: ['old-run'],
    isInherited: true,
  },
  progress: {
    type: 'string',
    meaning: 'What its run last reported',
    clearedWhen: 'a run starts, unless it resumes',
  },
  history: { type: 'number', meaning: 'The length of its history, which has a key of its own' },
  reason: { type: 'string', meaning: 'Why it was cancelled or failed', clearedBy: ['occurrence'] },
  replayed: { type: 'flag', meaning: 'It was a dead letter', isDelivered: true },
  trace: {
    type: 'string',
    meaning: 'The trace of the add',
    clearedBy: ['occurrence'],
    isDelivered: true,
  },
  watched: {
    type: 'flag',
    meaning: 'Its changes are announced',
    clearedWhen: 'its key is used again after it ended',
    isInherited: true,
  },

  // Steps
  flow: { type: 'string', meaning: 'The id of its saved steps', clearedBy: ['flow-end'] },
  flowLent: { type: 'flag', meaning: 'Its dead letter owns those now', clearedBy: ['flow-end'] },
  begun: { type: 'flag', meaning: 'A pass has saved something', clearedBy: ['flow-end'] },
  parked: { type: 'flag', meaning: 'It waits in a step', clearedBy: ['start', 'flow-end'] },
  resumed: {
    type: 'number',
    meaning: 'It has parked, and keeps this time as its place in line',
    clearedBy: ['retry', 'flow-end'],
  },
  parent: {
    type: 'string',
    meaning: "Its parent's key, or a dot if its own key begins with that",
    isDelivered: true,
  },
  owes: {
    type: 'flag',
    meaning: 'Its parent waits to hear how it ends',
    clearedWhen: 'the parent is told, or has ended',
  },

  // Streams
  streams: {
    type: 'flag',
    meaning: 'Its run has written to its stream',
    clearedBy: ['flow-end'],
    clearedWhen: 'that run ends',
  },
  readUntil: {
    type: 'number',
    meaning: 'Until when its stream counts as having a reader',
    isInherited: true,
  },

  // Undo
  undoable: { type: 'flag', meaning: 'A step with an undo has begun', clearedBy: ['flow-end'] },
  undo: {
    type: 'string',
    meaning: "Whether its undos are 'pending', 'done' or 'failed'",
    clearedBy: ['start'],
  },
  awaitsUndo: {
    type: 'string',
    meaning: 'Its key is held until the undos of this flow have ended',
    clearedBy: ['undone'],
    isInherited: true,
  },
  undoOf: {
    type: 'string',
    meaning: 'It is an undo job, and runs the undos of the job with this key',
    isDelivered: true,
  },

  // Dead letters
  undoStep: { type: 'string', meaning: 'In a dead letter, the undo that failed' },
  forgets: { type: 'any', meaning: 'In a dead letter, the saved steps that a replay forgets' },
  key: { type: 'string', meaning: "In a dead letter, its job's key" },
  recurring: { type: 'flag', meaning: 'In a dead letter, that its job had a schedule' },
} satisfies Record<string, JobField>

type Fields = typeof JOB_FIELDS
type Types = { string: string; number: number; flag: boolean; any: unknown }

/** Those that a worker gets with a job. */
export type DeliveredFields = {
  [Name in keyof Fields as Fields[Name] extends { isDelivered: true }
    ? Name
    : never]?: Types[Fields[Name]['type']]
}
