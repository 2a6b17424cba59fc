import { call } from '../api/call.ts'
import { useResource } from './resource.ts'

export const readDeployment = (signal?: AbortSignal) =>
  call('GET /dashboard/deployment', { signal })

export const useDeployment = () => useResource('deployment', readDeployment)
