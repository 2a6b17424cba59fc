export type Env = Record<string, unknown>

export function processEnv(): Env {
  return (globalThis as { process?: { env?: Env } }).process?.env ?? {}
}

/** `text` without the spaces and quotes that pasting leaves around it; undefined if that is all. */
export function tidy(text: unknown): string | undefined {
  if (typeof text !== 'string' && typeof text !== 'number') return undefined
  const bare = String(text)
    .trim()
    .replace(/^(["'])(.*)\1$/s, '$2')
  return bare.trim() || undefined
}

/** A variable that holds a duration or a count: as a number if it is only digits, else as text. */
export function tidyNumber(text: unknown): string | number | undefined {
  const bare = tidy(text)
  return bare !== undefined && /^\d+$/.test(bare) ? Number(bare) : bare
}
