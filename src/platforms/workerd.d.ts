// The part of workerd's own module that the adapter uses. It is not published, so it cannot
// clash with the types that `wrangler types` generates.
declare module 'cloudflare:workers' {
  export const env: Record<string, unknown>
  export const exports: { default?: unknown; TickworkAlarm?: unknown } | undefined
  export function waitUntil(promise: Promise<unknown>): void
}
