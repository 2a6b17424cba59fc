// It must not compile. A test reads the errors.
import { batchTask, task } from 'tickwork'
import * as z from 'zod'

const args = z.object({ event: z.object({ id: z.string() }) })

task({ name: 'a', args, cooldown: { window: '24h', by: 'event.Id' }, run: (it) => it.event.id })
task({ name: 'b', fairBy: 'event.ID', run: (it: z.infer<typeof args>) => it.event.id })
batchTask({ name: 'c', args, batch: { max: 1, wait: '1s', by: 'evnt' }, run() {} })
