// The operator's loop over a world, on a clock that only the test moves.
import { setImmediate } from 'node:timers/promises';
import { parseSpec } from '../../../src/api/resource.ts';
import { Job } from '../../../src/basics/job.ts';
import type { Desired, PassResult } from '../../../src/sync/loop.ts';
import type { World } from './world.ts';

const TURNS_TO_SETTLE = 8;

async function settle(): Promise<void> {
  for (let turn = 0; turn < TURNS_TO_SETTLE; turn++) await setImmediate();
  // `yieldIfBusy` goes by real time, so work takes more turns on a busy machine.
  while (process.getActiveResourcesInfo().includes('Immediate')) await setImmediate();
}

/** From now on, time goes by in the world only through the function that this returns. */
export function stopClock(world: World): (ms: number) => Promise<void> {
  const timers = new Set<{ at: number; end: () => void }>();
  world.sleep = (ms, signal) =>
    new Promise((resolve) => {
      const timer = { at: world.now + ms, end: () => (timers.delete(timer), resolve()) };
      timers.add(timer);
      signal?.addEventListener('abort', timer.end);
      if (signal?.aborted) timer.end();
    });
  return async (ms) => {
    const end = world.now + ms;
    for (;;) {
      await settle();
      const [next] = [...timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at);
      world.now = next ? Math.max(world.now, next.at) : end;
      if (next === undefined) return;
      next.end();
    }
  };
}

export async function running(world: World) {
  const wait = stopClock(world);
  const stopping = new AbortController();
  const { signal } = stopping;
  const results: PassResult[] = [];
  /** The status shows a count only once it is written: at the end of a pass, a publish, or a delay. */
  const told = { changed: 0, changedInStatus: 0 };
  /** Each count of Trusted hosts that was told of, in turn. */
  const trustedCounts: number[] = [];
  let desired: Desired = { spec: parseSpec(world.spec) };
  const active = () => (desired.spec.suspend ? undefined : desired);

  await world.inventory.read();
  const passes = new Job(
    async (run) => {
      loop.follow(active());
      if (desired.spec.suspend) return Infinity;
      const onSave = ({ counts }, transitions) => {
        told.changed = counts.changed;
        if (trustedCounts.at(-1) !== counts.trusted) trustedCounts.push(counts.trusted);
        world.transitions.push(...transitions);
      };
      const writeStatus = () => (told.changedInStatus = told.changed);
      const onTrustChange = (one) => world.trustChanges.push(one);
      const observer = { onSave, onTrustChange, onPublish: writeStatus, onDelay: writeStatus };
      const result = await loop.pass(desired, observer, run).finally(writeStatus);
      results.push(result);
      return result.restMs;
    },
    { signal, clock: world.clock },
  );
  const loop = world.inventory.loop({
    signal,
    passes,
    loginKeys: { has: () => true, describe: () => '', read: async () => ({ kind: 'agent', socket: '' }) },
    openSource: async () => ({ kind: 'ec2', ec2: world.ec2() }),
  });

  function give(next: Desired): void {
    desired = next;
    loop.follow(active());
    passes.interrupt();
  }

  passes.request();
  await wait(1000);
  return {
    wait,
    results,
    told,
    trustedCounts,
    passes,
    /** Applies the world's spec with these fields. */
    edit: (fields: object) => give({ ...desired, spec: parseSpec(Object.assign(world.spec, fields)) }),
    rescan: () => give({ ...desired, request: `${desired.request}+` }),
    async stop() {
      stopping.abort();
      await wait(0);
    },
  };
}
