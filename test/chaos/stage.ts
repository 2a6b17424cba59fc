import type { Queue } from '../../src/index.ts'
import type { Faults } from '../support/faults.ts'
import type { Database } from './database.ts'
import type { Gate } from './gate.ts'
import type { Write } from './ledger.ts'
import type { Processes } from './processes.ts'
import type { Random } from './random.ts'
import type { Truce } from './truce.ts'

/** All that a fault can reach. */
export interface Stage {
  directory: string
  processes: Processes
  database: Database
  /** Those of the gateway that the processes use. */
  faults: Faults
  gate: Gate
  truce: Truce
  /** The queue, through a gateway that has no faults. */
  observer: Queue
  random: Random
  write: Write
}
