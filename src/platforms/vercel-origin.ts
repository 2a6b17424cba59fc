// How a deployment on Vercel reaches its own routes.
import { processEnv, tidy } from '../support/env.ts'

/** Where this deployment's own workers answer; undefined when that is not known. */
export function ownOrigin(configured: string | undefined): string | undefined {
  const [name, own, production, bypass] = [
    'VERCEL_ENV',
    'VERCEL_URL',
    'VERCEL_PROJECT_PRODUCTION_URL',
    'VERCEL_AUTOMATION_BYPASS_SECRET',
  ].map((name) => tidy(processEnv()[name]))
  // A preview is given production's address too, and often its variables. It uses neither.
  const isPreview = name !== undefined && name !== 'production'
  if (configured && !isPreview) return configured
  // Deployment Protection covers the deployment's own address, and not the production domain.
  const host = name === 'production' && !bypass ? (production ?? own) : own
  return host && `${/^(localhost|127\.0\.0\.1)(:|$)/.test(host) ? 'http' : 'https'}://${host}`
}

/** What gets a request past Deployment Protection, if the project has turned that on. */
export function bypassHeaders(): Record<string, string> | undefined {
  const bypass = tidy(processEnv().VERCEL_AUTOMATION_BYPASS_SECRET)
  return bypass ? { 'x-vercel-protection-bypass': bypass } : undefined
}
