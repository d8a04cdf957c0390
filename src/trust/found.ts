// The rules for a second record of the same host: one pin stands, and no alarm, used approval or line is lost.
import { fingerprint } from '../basics/public-key.ts';
import { joinedPast, NO_PAST, withKeysLeftBehind } from './approvals.ts';
import { withAlarmLine, withLine } from './changes.ts';
import type { Found } from './events.ts';
import { type Authority, isAboutAlarm, joinedHistory, type TrustChange } from './history.ts';
import {
  type Alarm,
  among,
  contradiction,
  disputeOf,
  type Pin,
  restsOnFirstUse,
  type Trust,
  usableKeys,
  without,
} from './trust.ts';
import { KEY_SOURCES } from './vouching.ts';

export function onFound(own: Trust, { found, where }: Found, now: number): Trust {
  const isOrphan = where === 'orphaned state';
  const isTaken = isOrphan ? outranks(found, own) : fillsGap(found, own);
  const [winner, loser] = isTaken ? [found, own] : [own, found];
  // A state that has seen fewer rekeys than were published is a backup. Going back to its pin is a further rekey.
  const isBackup = !isOrphan && !isTaken && rekeysOf(found) > rekeysOf(own);
  const lost = isBackup ? without(found.pin?.keys ?? [], own.pin?.keys).map(fingerprint) : [];
  const known = own.past && found.past ? joinedPast(own.past, found.past) : (own.past ?? found.past);
  const past = lost.length > 0 ? withKeysLeftBehind(known ?? NO_PAST, lost, 1) : known;
  // The loser's pin was in use until now, unless it is an orphan's, or a line that someone added to the files.
  const wasInUse = isOrphan ? isTaken : where === 'memory' || isBackup;
  const history = joinedHistory(own.history, found.history);
  // No stored record is newer than memory, so none ends a doubt that memory has.
  const unchecked = (where === 'memory' ? found.unchecked : undefined) ?? winner.unchecked;
  let trust: Trust = { ...winner, ...alarmFrom(loser, winner, wasInUse), unchecked, past, history };

  const isNewPin = (isTaken && where !== 'memory') || lost.length > 0;
  if (trust.pin && (isNewPin || (history !== own.history && !endsAt(trust.pin, trust)))) {
    const by = where === 'memory' || isBackup ? 'backup' : where;
    trust = withLine(trust, { kind: 'pin', from: loser.pin?.keys ?? [], to: trust.pin.keys, by }, now);
  }
  const isOnRecord = trust.history?.findLast(isAboutAlarm)?.kind === 'alarm';
  const isNews = trust.alarm !== own.alarm || trust.history !== own.history;
  return trust.alarm && isNews && !isOnRecord ? withAlarmLine(trust, now) : trust;
}

/** Whether two records have had a key in common, which an address alone does not show: it can be mistyped, or reused. */
export function haveSharedKey(one: Trust, other: Trust): boolean {
  const everPinned = ({ pin, past }: Trust): string[] => [
    ...(pin?.keys ?? []).map(fingerprint),
    ...(past?.leftBehind ?? []),
  ];
  return among(everPinned(one), everPinned(other)).length > 0;
}

const rekeysOf = ({ past }: Trust): number => past?.rekeys ?? 0;
const isByPerson = ({ by }: TrustChange): boolean => by === 'approval' || by === 'spec';

function endsAt({ keys }: Pin, trust: Trust): boolean {
  const last = trust.history?.findLast(({ kind }) => kind === 'pin')?.to;
  return [keys, usableKeys(trust)].some((some) => some.map(fingerprint).join() === last?.join());
}

/** A pin counts for more than an alarm without one, and that for more than what a source or a probe has said. */
export function weightOf({ pin, alarm, vouched, listed, shown }: Trust): number {
  return [vouched ?? listed ?? shown, alarm, pin].findLastIndex((fact) => fact !== undefined) + 1;
}

/** The stored pin stands, which is how a backup is restored. Keys that the spec gives would replace it in any case. */
function fillsGap(found: Trust, stored: Trust): boolean {
  if (weightOf(found) > weightOf(stored)) return true;
  return found.pin?.isGiven === true && !stored.pin?.isGiven && isOpen(found, stored);
}

/** The first of these measures in which two pins differ decides between them. */
function outranks(found: Trust, own: Trust): boolean {
  if (own.pin?.isGiven || isRefutedBy(own, found)) return false;
  if (own.pin === undefined || found.pin === undefined) return weightOf(found) > weightOf(own);
  const hasFoundMovedOn = hasLeftBehind(found, own);
  if (hasFoundMovedOn !== hasLeftBehind(own, found)) return hasFoundMovedOn;
  if (contradiction(own.pin.keys, found.pin.keys) === undefined) return false;
  if (isRefutedBy(found, own)) return true;
  // Neither first use nor AWS's word approves a change of key. So the last decision stands, or else the first pin.
  if (decidedAt(found) !== decidedAt(own)) return decidedAt(found) > decidedAt(own);
  const lead = (linesOfPin(own)[0]?.at ?? 0) - (linesOfPin(found)[0]?.at ?? 0);
  // Where the times do not tell, the record that saw the other's key arrive is the older.
  return lead === 0 ? own.pin.keys.includes(found.alarm?.key ?? '') && !own.alarm : lead > 0;
}

/** Whether `one` expects other keys on AWS's word, and has raised the alarm at a key that `other` took on first use. */
function isRefutedBy(one: Trust, { pin }: Trust): boolean {
  const source = one.pin?.source ?? one.vouched?.source ?? '';
  if (pin === undefined || !restsOnFirstUse(pin) || !(source in KEY_SOURCES)) return false;
  const disputed = without(pin.keys, one.pin?.keys).map(fingerprint);
  return one.history?.some(({ kind, to }) => kind === 'alarm' && to.some((key) => disputed.includes(key))) ?? false;
}

/** An approval that `one` has used looks unused to `other`. A key in its own past too was pinned again on purpose. */
function hasLeftBehind(one: Trust, other: Trust): boolean {
  const stillPinned = [...(one.pin?.keys ?? []), ...(one.setAside?.pin?.keys ?? [])];
  const disputed = without(other.pin?.keys ?? [], stillPinned).map(fingerprint);
  return without(disputed, other.past?.leftBehind).some((key) => one.past?.leftBehind.includes(key));
}

/** The lines that made the pin, and not those that found it again. A pin with none is the oldest of all. */
function linesOfPin({ pin, history = [] }: Trust): TrustChange[] {
  const pinned = pin?.keys.map(fingerprint) ?? [];
  const isMaker = (change: TrustChange): boolean =>
    isByPerson(change) || change.by === 'first use' || change.by in KEY_SOURCES;
  return history.filter((one) => one.kind === 'pin' && isMaker(one) && one.to.some((key) => pinned.includes(key)));
}

/** When a person chose the pin. It is 0 if the time is lost, and -1 if nobody did. */
function decidedAt(trust: Trust): number {
  const isDecided = rekeysOf(trust) > 0 || trust.pin?.source === 'approval' || trust.pin?.source === 'spec';
  return linesOfPin(trust).findLast(isByPerson)?.at ?? (isDecided ? 0 : -1);
}

/** Whether, later than that time, a person or this authority did what ends an alarm. */
function isSettledAfter(time: number, authorities: readonly Authority[], { history = [] }: Trust): boolean {
  return history.some((change) => {
    if (change.at <= time || change.kind === 'alarm') return false;
    // The keys in a new resource's spec are the same that the alarm was raised against.
    if (isByPerson(change)) return change.by === 'approval' || change.from.length > 0;
    const isDrop = change.kind === 'pin' && change.from.length > 0;
    return authorities.includes(change.by) && !isDrop;
  });
}

/** An alarm with no date is the latest of all. */
function alarmedAt({ history, since }: Trust): number {
  return history?.findLast(({ kind }) => kind === 'alarm')?.at ?? since ?? Infinity;
}

function isOpen(one: Trust, other: Trust): boolean {
  const { alarm } = one;
  if (alarm === undefined || usableKeys(other).includes(alarm.key ?? '') || hasLeftBehind(other, one)) return false;
  return !isSettledAfter(alarmedAt(one), alarm.by === 'ssm' ? ['ssm'] : ['probe', 'first use'], other);
}

/** What the loser knows against the winner's pin, unless the winner has settled that since. */
function alarmFrom(loser: Trust, winner: Trust, wasInUse: boolean): Pick<Trust, 'alarm' | 'shown' | 'listed'> {
  const pinnedAt = linesOfPin(loser).at(-1)?.at ?? Infinity;
  const knownAt = loser.alarm ? alarmedAt(loser) : pinnedAt;
  const awsKeys = loser.listed ?? (wasInUse && loser.pin?.source === 'ssm' ? loser.pin.keys : undefined);
  const areAwsKeysCurrent = !isSettledAfter(knownAt, ['ssm'], winner) && !hasLeftBehind(winner, loser);
  const disputed = areAwsKeysCurrent ? disputeOf({ ...winner, listed: awsKeys }) : undefined;
  const listed = disputed ? awsKeys : winner.listed;
  if (winner.alarm) return { listed };
  if (isOpen(loser, winner)) return { alarm: loser.alarm, shown: loser.shown, listed };
  if (disputed) return { alarm: { by: 'ssm', key: disputed, isVouched: true }, listed };

  const isLastSeen = wasInUse && !loser.alarm && !isSettledAfter(pinnedAt, ['probe', 'first use'], winner);
  const key = isLastSeen && winner.pin && loser.pin && contradiction(winner.pin.keys, loser.pin.keys);
  const alarm: Alarm | undefined = key ? { by: 'probe', key } : undefined;
  return alarm ? { alarm, shown: loser.pin?.keys } : {};
}
