// A Version URL runs a branch's code with production's secrets, and no cron reaches it. So the cron
// tells Redis its version, and a request that may have come by such a URL tells its own.
import * as workerd from 'cloudflare:workers'
import { Ambient } from '../support/ambient.ts'

export interface Version {
  stage: 'production' | 'preview'
  id: string
}

/** `<version or alias>-<worker>.<account>.workers.dev`. A Worker's own name may look the same. */
const MAY_BE_VERSION_URL = /^([^.-]+)-[^.]+\.[^.]+\.workers\.dev$/
/** The start of a version's id. Eight digits could as well be a date in a Worker's name. */
const VERSION_PREFIX = /^(?!\d+$)[0-9a-f]{8}$/

export const currentVersion = new Ambient<Version | undefined>()

/** From the `version_metadata` binding, whatever its name. */
function ownId(): string | undefined {
  for (const binding of Object.values(workerd.env)) {
    const { id, timestamp, tag } = (binding ?? {}) as Record<string, unknown>
    if (typeof id === 'string' && typeof timestamp === 'string' && typeof tag === 'string')
      return id
  }
  return undefined
}

export const versionOfCron = (): Version => ({ stage: 'production', id: ownId() ?? 'deployed' })

/** `origin` gives production's own address, if that is known. */
export function versionOfRequest(
  request: Request,
  origin: () => string | undefined,
): Version | undefined {
  if (!request.url.includes('.workers.dev')) return undefined
  const url = new URL(request.url)
  const prefix = MAY_BE_VERSION_URL.exec(url.hostname)?.[1]
  if (prefix === undefined || url.origin === origin()) return undefined
  const id = ownId() ?? VERSION_PREFIX.exec(prefix)?.[0]
  return id === undefined ? undefined : { stage: 'preview', id }
}
