// A watch token is `claims.signature`. Nothing is stored, so making one needs no I/O, and changing
// the secret withdraws them all. The queue's name is signed too, as queues may share a secret.
import { encodeValue } from '../../store/codec.ts'
import { isSame } from '../auth.ts'
import { tooLarge } from '../body.ts'
import { Refusal } from '../refusal.ts'
import { sign } from '../sign.ts'

export interface Signer {
  secret: string
  queue: string
}

export interface Claims {
  key: string
  expiresAt: number
  /** From `markOf`, if the token is for only one of the jobs that may have this key. */
  mark?: string
}

/** The token of the longest key fits. */
const MAX_LENGTH = 8192

const forUrls = (base64: string) =>
  base64.replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '')

async function signed({ secret, queue }: Signer, text: string): Promise<string> {
  return `${text}.${forUrls(await sign(secret, `watch ${queue} ${text}`))}`
}

/** Stands for a task and its arguments. It is keyed, so the holder cannot test guesses at them. */
export function markOf(
  { secret }: Signer,
  { expiresAt }: Claims,
  job: { task: string; args?: unknown },
): Promise<string> {
  return sign(secret, `job ${expiresAt} ${job.task} ${encodeValue('job.args', job.args)}`)
}

export function writeToken(signer: Signer, claims: Claims): Promise<string> {
  const bytes = new TextEncoder().encode(JSON.stringify(claims))
  return signed(signer, forUrls(btoa(String.fromCharCode(...bytes))))
}

export const tokenExpired = () =>
  new Refusal(403, 'token-expired', 'The token has expired. Get a new one from the server.')

/** Nothing in a token is parsed until its signature has been checked. */
export async function readToken(signer: Signer, token: string, now: number): Promise<Claims> {
  if (token.length > MAX_LENGTH) throw tooLarge(`${MAX_LENGTH} characters in a token`)
  const [text = ''] = token.split('.')
  if (!(await isSame(token, await signed(signer, text)))) {
    throw new Refusal(
      403,
      'invalid-token',
      'The token was altered, or made for another queue or with another secret.',
    )
  }
  const binary = atob(text.replaceAll('-', '+').replaceAll('_', '/'))
  const bytes = Uint8Array.from(binary, (character) => character.charCodeAt(0))
  const claims: Claims = JSON.parse(new TextDecoder().decode(bytes))
  if (claims.expiresAt <= now) throw tokenExpired()
  return claims
}
