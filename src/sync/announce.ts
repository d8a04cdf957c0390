// Tells people of each change in the records, once.
import { yieldIfBusy } from '../basics/event-loop.ts';
import { summarize, type Summary } from '../report/summary.ts';
import { transitions, trustChanges } from '../report/transitions.ts';
import type { HostRecord, Records } from '../state/record.ts';
import { areAtOdds } from '../state/recovery.ts';
import type { StateCache } from '../state/state-cache.ts';
import { among, usableKeys, without } from '../trust/trust.ts';
import { causeOf, stateOf } from '../trust/verdict.ts';
import type { PassObserver } from './request.ts';

const NEW_PIN_WAITS = 'its new pin is not saved yet, and so ssh does not have it';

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

/** What to tell of a host that has less trust than people were told. It ends no alarm, and trusts no new pin. */
function lossOf(state: StateCache, record: HostRecord, told: HostRecord | undefined): HostRecord | undefined {
  const { trust } = record;
  if (record === told) return undefined;
  if (trust.alarm) return record;
  if (told?.trust.alarm) return undefined;
  if (trust.revoked !== undefined && without(trust.revoked, told?.trust.revoked).length > 0) return record;
  if (told === undefined || stateOf(told.trust) !== 'Trusted') return undefined;
  if (stateOf(trust) === 'Trusted' && among(usableKeys(told.trust), usableKeys(trust)).length > 0) return undefined;
  return areAtOdds(trust, told.trust) ? state.inDoubt(told, causeOf(trust) ?? NEW_PIN_WAITS) : record;
}

/** For what has not been saved yet. As in the files, nothing gains trust before it is saved. */
export async function announceLostTrust(state: StateCache, observer: PassObserver): Promise<void> {
  const { announced } = state;
  const losses: Records = new Map();
  for (const [id, record] of state.records) {
    const loss = lossOf(state, record, announced.get(id));
    if (loss) losses.set(id, loss);
  }
  await announce(state, losses.size > 0 ? new Map([...announced, ...losses]) : announced, observer);
}

/** A snapshot, with what has been told since it was taken of hosts that have changed since. That is the newer. */
export function withLaterNews(state: StateCache, snapshot: Records, announcedThen: Records): Records {
  if (state.announced === announcedThen) return snapshot;
  const isLater = ([id, told]: [string, HostRecord]): boolean =>
    told !== announcedThen.get(id) && state.trustOf(id) !== snapshot.get(id)?.trust;
  return new Map([...snapshot, ...[...state.announced].filter(isLater)]);
}
