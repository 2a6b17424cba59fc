const DIGITS = '0123456789abcdefghijklmnopqrstuvwxyz'
const COUNTER_DIGITS = 3

/** About 5 bits of randomness for each character. */
export function randomId(length: number): string {
  let id = ''
  for (const byte of crypto.getRandomValues(new Uint8Array(length))) id += DIGITS[byte % 36]
  return id
}

let lastTime = -1
let stem = ''
let counter = 0

/** An id that sorts after those made before it: the time, a random part, then a counter. */
export function timeOrderedId(now: number): string {
  if (now !== lastTime || counter === 36 ** COUNTER_DIGITS) {
    lastTime = now
    stem = now.toString(36).padStart(9, '0') + randomId(10)
    counter = 0
  }
  return stem + (counter++).toString(36).padStart(COUNTER_DIGITS, '0')
}

export const isTimeOrderedId = (text: string): boolean => /^0[0-9a-z]{21}$/.test(text)

/** A short fingerprint (FNV-1a) that tells versions of a definition apart. It is not secure. */
export function fingerprint(text: string): string {
  let hash = 0x811c9dc5
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193)
  return (hash >>> 0).toString(36)
}
