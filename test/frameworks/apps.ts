// The least that each framework needs, laid out as its own starter lays it out.

export const DATE = '2026-11-01'

/** A route that adds a job, and one for later than any kick stays, for an app whose tasks are in `tasksModule`. */
export const addingRoute = (tasksModule: string) => `import { greet, queue } from '${tasksModule}'

export async function PUT() {
  await queue.add(greet, { name: 'app' }, { key: 'from-app' })
  await queue.add(greet, { name: 'later' }, { key: 'delayed', delay: '15s' })
  return new Response('added')
}
`

const SVELTE_PAGE = {
  'src/app.html':
    '<!doctype html><html><head>%sveltekit.head%</head><body><div>%sveltekit.body%</div></body></html>',
  'src/routes/+page.svelte': '<h1>Home</h1>',
}

/** From version 3, SvelteKit's settings are in Vite's config. */
export const svelteKit = (adapter: string, version: 2 | 3) => {
  const imported = `import adapter from '@sveltejs/adapter-${adapter}'\n`
  const vite = (options: string) =>
    `import { sveltekit } from '@sveltejs/kit/vite'\nexport default { plugins: [sveltekit(${options})] }\n`
  return version === 3
    ? {
        ...SVELTE_PAGE,
        'tsconfig.json': { extends: '$app/tsconfig', include: ['src'] },
        'vite.config.ts': imported + vite('{ adapter: adapter() }'),
      }
    : {
        ...SVELTE_PAGE,
        'svelte.config.js': `${imported}export default { kit: { adapter: adapter({}) } }\n`,
        'vite.config.js': vite(''),
      }
}
export const SVELTE_PACKAGES = ['svelte', 'vite', '@sveltejs/vite-plugin-svelte', 'typescript@6']

export const NEXT = {
  'tsconfig.json': {
    compilerOptions: {
      strict: true,
      skipLibCheck: true,
      module: 'esnext',
      moduleResolution: 'bundler',
      allowJs: true,
    },
    include: ['**/*.ts', '**/*.tsx'],
    exclude: ['node_modules'],
  },
  'next.config.mjs': 'export default {}\n',
  'app/layout.tsx':
    'export default function Layout({ children }: { children: React.ReactNode }) { return <html><body>{children}</body></html> }',
  'app/page.tsx': 'export default function Page() { return <h1>Home</h1> }',
}
export const REACT_PACKAGES = ['react', 'react-dom', 'typescript@6', '@types/react', '@types/node']

export const TANSTACK = {
  'package.json': { private: true, type: 'module', scripts: { dev: 'vite dev --port 3000' } },
  'tsconfig.json': { compilerOptions: { jsx: 'react-jsx' } },
  'wrangler.jsonc': {
    name: 'app',
    main: '@tanstack/react-start/server-entry',
    compatibility_date: DATE,
    compatibility_flags: ['nodejs_compat'],
  },
  'vite.config.ts': `import { cloudflare } from '@cloudflare/vite-plugin'
import { tanstackStart } from '@tanstack/react-start/plugin/vite'
import react from '@vitejs/plugin-react'
export default { plugins: [cloudflare({ viteEnvironment: { name: 'ssr' } }), tanstackStart(), react()] }`,
  'src/router.tsx': `import { createRouter } from '@tanstack/react-router'
import { routeTree } from './routeTree.gen'
export const getRouter = () => createRouter({ routeTree })`,
  'src/routes/__root.tsx': `import { createRootRoute } from '@tanstack/react-router'
export const Route = createRootRoute({ component: () => <html><body><h1>Home</h1></body></html> })`,
}

export const TANSTACK_ROUTE = `${addingRoute('../tasks').replace('export ', '')}
import { createFileRoute } from '@tanstack/react-router'
export const Route = createFileRoute('/add')({ server: { handlers: { PUT } } })`

export const WORKER = `export default {
  async fetch(request) {
    return request.method === 'PUT' ? (await import('./add.js')).PUT() : new Response('Home')
  },
}`
