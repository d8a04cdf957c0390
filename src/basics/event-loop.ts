// How long work shares the one thread.
import { setImmediate } from 'node:timers/promises';
import { within } from './time.ts';

const LONGEST_TURN_MS = 20;
let turnStartedAt = 0;

/** Lets sockets, the lease and health checks have their turn in the middle of long work. */
export async function yieldIfBusy(): Promise<void> {
  if (performance.now() - turnStartedAt < LONGEST_TURN_MS) return;
  // One setImmediate can run before the event loop has polled its sockets. A second cannot.
  await setImmediate();
  await setImmediate();
  turnStartedAt = performance.now();
}

// A write that hangs then slows a scan down, but does not stop it.
const LONGEST_GIVING_WAY_MS = 4000;
const urgentWork = new Set<Promise<unknown>>();

/**
 * The SDK parses a page of a scan in one go. Work of many steps, such as writing every shard, would otherwise wait for
 * a page at each of them. Any resource's scan holds back, since all share the one thread.
 */
export function aheadOfScans<T>(work: Promise<T>): Promise<T> {
  urgentWork.add(work);
  return work.finally(() => urgentWork.delete(work));
}

/** A scan calls this between its pages. */
export async function giveWay(): Promise<void> {
  if (urgentWork.size > 0) await within(LONGEST_GIVING_WAY_MS, Promise.allSettled(urgentWork));
}
