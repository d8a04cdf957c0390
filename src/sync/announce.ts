// Tells people of each change in the records, once.
import { yieldIfBusy } from '../basics/event-loop.ts';
import { summarize, type Summary } from '../report/summary.ts';
import { transitions, trustChanges } from '../report/transitions.ts';
import type { Records } from '../state/record.ts';
import type { StateCache } from '../state/state-cache.ts';
import { type Trust, without } from '../trust/trust.ts';
import type { PassObserver } from './request.ts';

export async function announce(state: StateCache, records: Records, observer: PassObserver): Promise<Summary> {
  const before = state.announced;
  state.announced = records;
  const isUnchanged = before === records;
  const changes = isUnchanged ? [] : transitions(before, records);
  await yieldIfBusy();
  // An alarm may have been told of meanwhile, and an older summary would take it back.
  const summary = summarize(state.announced);
  observer.onSave?.(summary, changes);
  for (const change of isUnchanged ? [] : trustChanges(before, records)) {
    observer.onTrustChange?.(change);
    // Each is a line of the log, and one save of a first pass can have tens of thousands.
    await yieldIfBusy();
  }
  return summary;
}

/** For what has not been saved yet. As in the files, nothing gains trust before it is saved. */
export async function announceRefusals(state: StateCache, observer: PassObserver): Promise<void> {
  const isRefusal = (trust: Trust, told: Trust | undefined): boolean => {
    if (trust.alarm) return true;
    // A revocation must not bring along the end of an alarm.
    return trust.revoked !== undefined && !told?.alarm && without(trust.revoked, told?.revoked).length > 0;
  };
  const refused = [...state.records].filter(([id, { trust }]) => isRefusal(trust, state.announced.get(id)?.trust));
  const hasNews = refused.some(([id, record]) => record !== state.announced.get(id));
  await announce(state, hasNews ? new Map([...state.announced, ...refused]) : state.announced, observer);
}

/** A snapshot, with the refusals that have been told of since it was taken. They are the newer. */
export function withLaterNews(snapshot: Records, announcedThen: Records, announcedNow: Records): Records {
  if (announcedNow === announcedThen) return snapshot;
  return new Map([...snapshot, ...[...announcedNow].filter(([id, record]) => record !== announcedThen.get(id))]);
}
