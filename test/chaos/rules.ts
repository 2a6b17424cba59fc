// The settings that the tasks are given, and that the ledger is held to.
export const LEASE = 2000
export const TIMEOUT = 15_000
/** Far longer than any fault. A wait that lasts this long was for something that never came. */
export const TOO_LONG = '25s'
export const CONCURRENCY = 2
export const RATE = { max: 5, per: 400 }
export const ATTEMPTS = 3
export const OCCURRENCES = 3
/** Requests are judged this many at a time, so that earlier work cannot pay for a later loop. */
export const STRETCH = 300

/** Jobs whose steps have undos. One kind completes, one fails and one is cancelled. */
export const UNDO_KINDS = ['kept', 'botched', 'recalled']
export const DEEDS = 3
export const FLOW_KINDS = ['stepped', 'mailed', 'tree', 'felled', ...UNDO_KINDS]
export const STEPS = 8
export const NOTES = 4
export const BRANCHES = 3
/** For each branch. A tree's items are numbered through, and the one numbered `POISON` fails. */
export const ITEMS = 6
export const POISON = 7
/** The children of a wide job, and the text in their arguments by which their requests are known. */
export const TWIGS = 1200
export const TWIG = 'a twig'

/** What the jobs and steps of one bucket may cost in a window, and a bucket that `setLimit` gives less. */
export const BUDGET = { max: 20, per: 400 }
export const SMALL_PLAN = { bucket: 'small', max: 10 }
export const BACK_OFF = 700
/** Customers whose jobs are started by a publication. One pays, and one leaves. */
export const CUSTOMER_KINDS = ['paying', 'leaving']
export const PAYMENTS = 2
