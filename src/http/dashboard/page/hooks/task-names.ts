import type { TaskFigures } from '../api/endpoints.ts'
import { useSummary } from './contexts.ts'
import { readDeployment, useDeployment } from './deployment.ts'

const together = (names: string[], tasks: TaskFigures[]) =>
  [...new Set([...names, ...tasks.map(({ name }) => name)])].sort()

export function useTaskNames() {
  const { tasks } = useSummary()
  const deployed = useDeployment().data?.tasks
  const haveRun = tasks.filter((it) => !it.unknown && (it.succeeded ?? it.failed ?? it.running))
  return {
    /** The deployment's tasks, and those that have had a job. */
    all: together(deployed ?? [], tasks),
    /** Those that some deployment is known to run. */
    readKnown: async () => together(deployed ?? (await readDeployment()).tasks, haveRun),
  }
}
