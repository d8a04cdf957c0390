import { setImmediate } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { AdaptiveLimit } from '../../../src/verify/probe-queue.ts';
import { eventually } from '../../rig/eventually.ts';

test('promise 9: probes start a few at a time, and hosts that never answer do not keep the rest from starting', async () => {
  const pace = new AdaptiveLimit(5000);
  let started = 0;
  for (let count = 0; count < 200; count++) void pace.run(() => new Promise(() => started++));
  await setImmediate();
  expect(started).toBe(32);
  await eventually(() => started === 200);
});
