// When a pass publishes, while its visits go on.
import { type Clock, within } from '../basics/time.ts';
import type { StateCache } from '../state/state-cache.ts';
import type { VisitInput } from '../verify/visit-context.ts';

const SHORTEST_GAP_MS = 700;
// Publishing a large fleet is costly, and holds up the visits. So the gap after it is as long as it took, and this many
// times as long while hosts queue for a visit, unless there is an alarm to tell.
const GAP_WHILE_BUSY = 8;
// Publishing that takes longer is waiting for writes that hang, and must not keep visits from finding a changed key.
const LONGEST_HOLD_MS = 20_000;

interface Work<T> {
  /** Must change nothing once its signal is aborted, which it always is in the end. */
  verify: (controls: Pick<VisitInput, 'signal' | 'untilPublishingEnds'>) => Promise<void>;
  publish: (isLast: boolean) => Promise<T>;
  state: Pick<StateCache, 'hasNews' | 'hasNewAlarm'>;
  wrapUp?: AbortSignal;
  clock: Clock;
}

interface Attempt<T> {
  result: PromiseSettledResult<T>;
  startedAt: number;
  endedAt: number;
}

/** Publishes what is known while slow hosts are still timing out, and once more when the visits are done. */
export async function publishWhileVerifying<T>(work: Work<T>): Promise<{ published: T; isComplete: boolean }> {
  const { verify, publish, state, wrapUp, clock } = work;
  if (wrapUp?.aborted) return { published: await publish(true), isComplete: false };
  const stop = new AbortController();
  wrapUp?.addEventListener('abort', () => stop.abort(), { signal: stop.signal });
  let isComplete = false;
  let crash: Error | undefined;
  // New visits wait for this. They would otherwise keep the event loop so busy that publishing ended only when they did.
  let publishing: Promise<unknown> = Promise.resolve();
  let hasVisitBegun = false;
  const untilPublishingEnds = (): Promise<unknown> => {
    hasVisitBegun = true;
    return publishing;
  };
  void verify({ signal: stop.signal, untilPublishingEnds })
    .then(() => {
      isComplete = !stop.signal.aborted;
    })
    .catch((error: Error) => {
      crash = error;
    })
    .finally(() => stop.abort());

  const pause = (): Promise<void> => {
    hasVisitBegun = false;
    return clock.sleep(SHORTEST_GAP_MS, stop.signal);
  };
  // A write that fails must not end the visits, which may yet find a changed key.
  const publishTimed = async (): Promise<Attempt<T>> => {
    const startedAt = clock.steadyNow();
    const attempt = Promise.allSettled([publish(stop.signal.aborted)]);
    publishing = within(LONGEST_HOLD_MS, attempt, undefined, clock);
    const [result] = await attempt;
    return { result, startedAt, endedAt: clock.steadyNow() };
  };
  const isDueAfter = ({ result, startedAt, endedAt }: Attempt<T>): boolean => {
    if (stop.signal.aborted) return state.hasNews || result.status === 'rejected';
    // A write that failed may have held an alarm.
    const canWait = hasVisitBegun && !state.hasNewAlarm && result.status === 'fulfilled';
    const gapMs = (endedAt - startedAt) * (canWait ? GAP_WHILE_BUSY : 1);
    return state.hasNews && clock.steadyNow() - endedAt >= gapMs;
  };

  await pause();
  let last = await publishTimed();
  while (!stop.signal.aborted || state.hasNews) {
    await pause();
    if (isDueAfter(last)) last = await publishTimed();
  }
  if (crash) throw crash;
  if (last.result.status === 'rejected') throw last.result.reason;
  return { published: last.result.value, isComplete };
}
