// The settings that the tasks are given, and that the ledger is held to.
export const LEASE = 2000
export const TIMEOUT = 15_000
export const CONCURRENCY = 2
export const RATE = { max: 5, per: 400 }
export const ATTEMPTS = 3
export const OCCURRENCES = 3
