// A worker for the example, in a process that a test can kill.
import { queue } from '../../examples/agent/agent.ts'

await queue.dispatch({ linger: Infinity })
