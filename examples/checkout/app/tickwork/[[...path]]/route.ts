import { handlers } from '../../../lib/tasks'

export const { GET, POST, PUT, DELETE } = handlers
export const maxDuration = 300
