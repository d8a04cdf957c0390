import { test } from '@jest/globals';
import fc from 'fast-check';
import { Model } from './model.ts';
import { steps } from './steps.ts';

const RUNS = {
  seed: Number(process.env.MODEL_SEED ?? 1),
  numRuns: Number(process.env.MODEL_RUNS ?? 80),
  includeErrorInReport: true,
  // Shrinking a long history takes longer than a test may. Ask for it with MODEL_SHRINK=1 and --testTimeout.
  endOnFailure: process.env.MODEL_SHRINK === undefined,
};

test('promises 1 to 6 and 10 to 12 hold through any history', async () => {
  const histories = fc.array(steps, { minLength: 20, maxLength: 70, size: 'max' });
  const property = fc.asyncProperty(
    histories,
    fc.constantFrom('Hold', 'Withdraw'),
    fc.boolean(),
    async (history, onChange, isSharded) => {
      const model = new Model(onChange, isSharded);
      for (const one of history) await model.take(one);
      model.world.failingRegions.clear();
      await model.passAndCheck();
    },
  );
  await fc.assert(property, RUNS);
});
