import { call } from '../api/call.ts'
import type { TaskFigures } from '../api/endpoints.ts'
import { useSummary } from './contexts.ts'
import { useResource } from './resource.ts'

const readDeployed = async (signal?: AbortSignal) =>
  (await call('GET /dashboard/tasks', { signal })).names

const together = (names: string[], tasks: TaskFigures[]) =>
  [...new Set([...names, ...tasks.map(({ name }) => name)])].sort()

export function useTaskNames() {
  const { tasks } = useSummary()
  const deployed = useResource('tasks', readDeployed).data
  const haveRun = tasks.filter((it) => !it.unknown && (it.succeeded ?? it.failed ?? it.running))
  return {
    /** The deployment's tasks, and those that have had a job. */
    all: together(deployed ?? [], tasks),
    /** Those that some deployment is known to run. */
    readKnown: async () => together(deployed ?? (await readDeployed()), haveRun),
  }
}
