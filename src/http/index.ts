export { createRoutes, type RoutesOptions } from './app.ts'
export type { Dashboard } from './route.ts'
