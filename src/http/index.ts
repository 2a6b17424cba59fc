export { createRoutes, type RoutesOptions } from './app.ts'
export { dashboard } from './dashboard/index.ts'
export type { Dashboard } from './route.ts'
