const encoder = new TextEncoder()

/** Whether `text` takes more than `limit` bytes as UTF-8. Short text is not encoded to find out. */
export function exceedsBytes(text: string, limit: number): boolean {
  if (text.length * 3 <= limit) return false
  return text.length > limit || encoder.encode(text).length > limit
}

export function truncate(text: string, length: number): string {
  return (text.length > length ? `${text.slice(0, length)}…` : text).toWellFormed()
}

/** The first `max` items, and then how many were left out, so that no list is cut in silence. */
export function firstOf(items: readonly string[], max: number): string[] {
  const rest = items.length - max
  return rest > 0 ? [...items.slice(0, max), `and ${rest} more`] : [...items]
}

/** Spells out what could break a line, drive a terminal or reorder what is shown. */
export function printable(text: string): string {
  return text.replace(
    // biome-ignore lint/suspicious/noControlCharactersInRegex: \p{Cc} takes a cold Worker longer to compile
    /[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}
