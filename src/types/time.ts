/** Milliseconds, or text such as `'250ms'`, `'30s'`, `'5 minutes'`, `'1h30m'` or `'7d'`. */
export type Duration = number | string

/** A `Date`, or an ISO 8601 string with an offset, such as `'2030-01-31T09:00:00Z'`. */
export type Time = Date | string

/** A cron expression or `@` keyword, in UTC unless an IANA `timezone` is given. */
export type Cron = string | { expression: string; timezone?: string }

export type Schedule = { every: number } | { cron: string; timezone: string }
