import { expect, test } from '@jest/globals';
import { publishWhileVerifying } from '../../../src/sync/publish-loop.ts';
import { stopClock } from '../world/running.ts';
import { SECOND, World } from '../world/world.ts';

test.each([
  { news: 'a pin', isQueued: true, isAlarm: false, gap: 80 },
  { news: 'an alarm', isQueued: true, isAlarm: true, gap: 10 },
  { news: 'what a failed write held', isQueued: true, isAlarm: false, fails: true, gap: 10 },
  { news: 'a pin', isQueued: false, isAlarm: false, gap: 10 },
])('promise 18: after a write of 10 s, $news waits $gap s; hosts queue for a visit: $isQueued', async (row) => {
  const world = new World();
  const wait = stopClock(world);
  const state = { hasNews: false, hasNewAlarm: false };
  const wrapUp = new AbortController();
  const startedAt: number[] = [];
  const pass = publishWhileVerifying({
    async verify({ signal, untilPublishingEnds }) {
      while (!signal.aborted)
        await (row.isQueued ? untilPublishingEnds() : Promise.resolve()).then(() => world.sleep(500));
    },
    async publish() {
      startedAt.push(world.now);
      state.hasNews = false;
      await world.sleep(10 * SECOND);
      if (row.fails && startedAt.length === 1) throw new Error('refused');
    },
    state,
    wrapUp: wrapUp.signal,
    clock: world.clock,
  });
  await wait(SECOND);
  Object.assign(state, { hasNews: true, hasNewAlarm: row.isAlarm });
  await wait(110 * SECOND);
  wrapUp.abort();
  await pass;
  expect(startedAt.map((at) => Math.floor((at - startedAt[0]) / SECOND))).toEqual([0, 10 + row.gap]);
});
