// Tells people of each change in the records, once.
import { yieldIfBusy } from '../basics/event-loop.ts';
import { summarize, type Summary } from '../report/summary.ts';
import { transitions, trustChanges } from '../report/transitions.ts';
import type { Records } from '../state/record.ts';
import { areAtOdds } from '../state/recovery.ts';
import type { StateCache } from '../state/state-cache.ts';
import { NOTHING_KNOWN, type Trust, without } from '../trust/trust.ts';
import { stateOf } from '../trust/verdict.ts';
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

/** Whether a host has less trust than people were told, in a record that brings no gain along. */
function hasLostTrust(trust: Trust, told: Trust = NOTHING_KNOWN): boolean {
  if (trust.alarm) return true;
  if (told.alarm) return false;
  if (trust.revoked !== undefined && without(trust.revoked, told.revoked).length > 0) return true;
  return stateOf(trust) === 'Unreachable' && stateOf(told) === 'Trusted' && !areAtOdds(trust, told);
}

/** For what has not been saved yet. As in the files, nothing gains trust before it is saved. */
export async function announceLostTrust(state: StateCache, observer: PassObserver): Promise<void> {
  const lost = [...state.records].filter(([id, { trust }]) => hasLostTrust(trust, state.announced.get(id)?.trust));
  const hasNews = lost.some(([id, record]) => record !== state.announced.get(id));
  await announce(state, hasNews ? new Map([...state.announced, ...lost]) : state.announced, observer);
}

/** A snapshot, with the losses of trust that have been told of since it was taken. They are the newer. */
export function withLaterNews(snapshot: Records, announcedThen: Records, announcedNow: Records): Records {
  if (announcedNow === announcedThen) return snapshot;
  return new Map([...snapshot, ...[...announcedNow].filter(([id, record]) => record !== announcedThen.get(id))]);
}
