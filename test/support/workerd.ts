import { execFileSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { build, type Plugin } from 'esbuild'
import { convertV4MiniflareOptions, Miniflare } from 'miniflare'
import { ROOT } from './machine.ts'

/** One module for workerd, resolved the way wrangler does it. */
export async function bundleWorker(entry: string, plugins: Plugin[] = []): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [join(ROOT, entry)],
    bundle: true,
    write: false,
    minify: true,
    format: 'esm',
    target: 'es2024',
    conditions: ['workerd', 'worker', 'browser'],
    external: ['cloudflare:*', 'node:*'],
    plugins,
  })
  return outputFiles[0]?.text ?? ''
}

/** The example, exactly as wrangler would deploy it. */
export function bundleExample(): string {
  const folder = mkdtempSync(join(tmpdir(), 'tickwork-example-'))
  const wrangler = join(ROOT, 'node_modules/wrangler/bin/wrangler.js')
  // The banner is what checks for updates.
  const env = {
    ...process.env,
    NODE_ENV: 'production',
    WRANGLER_SEND_METRICS: 'false',
    WRANGLER_HIDE_BANNER: 'true',
  }
  try {
    execFileSync(process.execPath, [wrangler, 'deploy', '--dry-run', '--outdir', folder], {
      cwd: ROOT,
      env,
    })
    return readFileSync(join(folder, 'cloudflare.js'), 'utf8')
  } finally {
    rmSync(folder, { recursive: true })
  }
}

export interface RunningWorker {
  url: URL
  fetch(path: string, init?: RequestInit): Promise<Response>
  /** Fires a cron trigger, and resolves when its handler has ended. */
  tick(cron?: string): Promise<Response>
  /** The lines that the Worker has logged. */
  logs: string[]
  miniflare: Miniflare
  close(): Promise<void>
}

export async function startWorker(
  script: string,
  bindings: Record<string, string>,
  options = {},
): Promise<RunningWorker> {
  const logs: string[] = []
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      name: 'app',
      modules: true,
      script,
      bindings,
      compatibilityDate: '2026-11-01',
      host: '127.0.0.1',
      cf: false,
      unsafeTriggerHandlers: true,
      handleStructuredLogs: ({ message }) => logs.push(message),
      ...options,
    }),
  )
  const url = await miniflare.ready
  const request = (path: string, init?: RequestInit) => fetch(new URL(path, url), init)
  return {
    url,
    fetch: request,
    tick: (cron = '* * * * *') =>
      request(`/cdn-cgi/local/scheduled?cron=${encodeURIComponent(cron)}`),
    logs,
    miniflare,
    close: () => miniflare.dispose(),
  }
}
