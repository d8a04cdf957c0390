import { setImmediate } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { Metrics } from '../../../src/operator/reporting/metrics.ts';
import { Reporter } from '../../../src/operator/reporting/reporter.ts';

test('promise 18: status writes that time out do not pile up before the end of a pass, which the next probes wait for', async () => {
  const timeOut = Promise.withResolvers<void>();
  let writes = 0;
  const call = async () => {
    writes++;
    await timeOut.promise;
    throw new Error('no answer in 20s');
  };
  const object = { metadata: { name: 'prod', namespace: 'ops', uid: 'one', generation: 1 } };
  const log = { debug: () => undefined };
  const reporter = new Reporter({ call }, object, new Metrics(() => true).of('ops', 'prod'), log);
  for (let publish = 0; publish < 10; publish++) {
    reporter.progress(1);
    await setImmediate();
  }
  const concluded = reporter.conclude(1, { kind: 'progressing' });
  timeOut.resolve();
  await expect(concluded).rejects.toThrow('no answer');
  // The one under way, one with the latest news, and the pass's last.
  expect(writes).toBe(3);
});
