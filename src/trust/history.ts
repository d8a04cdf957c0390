// The record of a host's changes of trust.
import { fingerprint, type PublicKey } from '../basics/public-key.ts';
import { KEY_SOURCE_NAMES } from './vouching.ts';

/** On whose word trust changed. */
export const AUTHORITIES = [
  'first use',
  ...KEY_SOURCE_NAMES,
  'spec',
  'approval',
  'revocation',
  'probe',
  'published files',
  'backup',
  'orphaned state',
] as const;
export type Authority = (typeof AUTHORITIES)[number];

/**
 * `pin`: other keys are trusted now. `alarm`: the host showed a key that is not. `all-clear`: it showed the pin again.
 * `confirmation`: a source vouched for a pin that rested on first use.
 */
export const CHANGE_KINDS = ['pin', 'alarm', 'all-clear', 'confirmation'] as const;

export interface TrustChange {
  /** Counts the host's changes from 1, so a gap shows where some were dropped. */
  number: number;
  /** Milliseconds since 1970. */
  at: number;
  kind: (typeof CHANGE_KINDS)[number];
  /** Fingerprints. */
  from: string[];
  to: string[];
  by: Authority;
}

export const MAX_CHANGES = 20;
const ALARMS_KEPT = 6;

export type NewChange = Pick<TrustChange, 'kind' | 'by'> & Record<'from' | 'to', readonly PublicKey[]>;
type History = readonly TrustChange[] | undefined;

export const isAboutAlarm = ({ kind }: TrustChange): boolean => kind === 'alarm' || kind === 'all-clear';
export const lastChangeAt = (history: History): number => history?.at(-1)?.at ?? -1;

/** Old alarms are dropped first, so that a host that flaps cannot push its approvals off the record. */
function trimmed(changes: TrustChange[]): TrustChange[] {
  if (changes.length <= MAX_CHANGES) return changes;
  const alarms = changes.filter(isAboutAlarm);
  const dropped = alarms.length > ALARMS_KEPT ? alarms[0] : changes[0];
  return trimmed(changes.filter((change) => change !== dropped));
}

/** Each line is later than the one before, whatever the clock does, so that times can tell which of two records is newer. */
export function withChange(history: History, { kind, from, to, by }: NewChange, now: number): TrustChange[] {
  const number = (history?.at(-1)?.number ?? 0) + 1;
  const at = Math.max(now, lastChangeAt(history) + 1);
  // A spread would leave room for sixteen more in the array of each host.
  return trimmed(
    (history ?? []).concat({ number, at, kind, from: from.map(fingerprint), to: to.map(fingerprint), by }),
  );
}

/** The lines of two records of one host, in the order of time. Returns one of the two if it has all that the other has. */
export function joinedHistory(own: History, other: History): History {
  const textOf = ({ at, kind, to }: TrustChange): string => `${at} ${kind} ${to.join()}`;
  // A full history has dropped old lines on purpose.
  const lacking = (one: History = [], from: History = []): TrustChange[] => {
    const known = new Set(one.map(textOf));
    const oldest = one.length < MAX_CHANGES ? -1 : lastChangeAt(one);
    return from.filter((change) => change.at > oldest && !known.has(textOf(change)));
  };
  const added = lacking(own, other);
  if (own === undefined || added.length === 0) return own ?? other;
  if (lacking(other, own).length === 0) return other;
  const dropped = (own.at(-1)?.number ?? 0) - own.length;
  const joined = [...own, ...added].sort((a, b) => a.at - b.at);
  return trimmed(joined.map((change, index) => ({ ...change, number: dropped + index + 1 })));
}

export function changesSince(before: History, after: History): TrustChange[] {
  return (after ?? []).filter(({ at }) => at > lastChangeAt(before));
}

const listOrNone = (fingerprints: readonly string[]): string => fingerprints.join(',') || 'none';

/** Completes a line that starts with the host's name. */
export function describeChange({ kind, from, to, by }: TrustChange): string {
  if (kind === 'confirmation') return `pin ${listOrNone(to)} was confirmed by ${by}`;
  if (kind === 'alarm' && by !== 'probe') return `has ${listOrNone(to)} in place of ${listOrNone(from)}, by ${by}`;
  if (kind === 'alarm') return `showed ${listOrNone(to)} in place of ${listOrNone(from)}`;
  if (kind === 'all-clear') return `is back at ${listOrNone(to)} from ${listOrNone(from)}`;
  return `pin changed from ${listOrNone(from)} to ${listOrNone(to)}, by ${by}`;
}
