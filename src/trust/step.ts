// Every change of a host's trust is one call of `step`. docs/trust.md has its rules as a table, in the same order.
import { bestFirst, keyType, type PublicKey } from '../basics/public-key.ts';
import { applyApproval, dropKeys, endAlarm, raiseAlarm, setPin, unrevoked, withLine } from './changes.ts';
import type { List, Moment, Moved, Proof, SpecChange, TrustEvent, Unprobed, Visit } from './events.ts';
import { compareWithList, GIVE_ITS_KEY, onFirstContact } from './first-pin.ts';
import { onFound } from './found.ts';
import { usesSsm, type TrustPolicy } from './policy.ts';
import { among, areSameKeys, awaitsSecondAnswer, contradiction, disputeOf, expectedKeys } from './trust.ts';
import { isLeftBehind, restsOnFirstUse, usableKeys, without, type Alarm, type Pin, type Trust } from './trust.ts';
import { hasOnlyRevokedKeys, stateOf } from './verdict.ts';
import { KEY_SOURCES, whyNoKeys } from './vouching.ts';

/** Pure. Returns `before` itself if the event changes nothing. The lines for the history are at the end of its own. */
export function step(before: Trust, event: TrustEvent, now: number): Trust {
  const changed = apply(before, event, now);
  if (changed === before) return before;
  const after = tidied('policy' in event ? withRevokedKeys(changed, event.policy) : changed);
  if (stateOf(after) === stateOf(before)) return isSame(before, after) ? before : after;
  // A record that was found elsewhere knows since when it has been in its state.
  const found = event.kind === 'found' && stateOf(event.found) === stateOf(after) ? event.found : undefined;
  return { ...after, since: found?.since ?? Math.max(now, after.history?.at(-1)?.at ?? 0) };
}

function apply(trust: Trust, event: TrustEvent, now: number): Trust {
  switch (event.kind) {
    case 'proof':
    case 'silence':
    case 'unprobed':
      return onVisit(trust, event, { policy: event.policy, now });
    case 'moved':
      return onMoved(trust, event, { policy: event.policy, now });
    case 'list':
      return onList(trust, event, { policy: event.policy, now });
    case 'spec':
      return onSpec(trust, event, { policy: event.policy, now });
    case 'found':
      return onFound(trust, event, now);
    case 'doubt':
      return stateOf(trust) === 'Trusted' ? { ...trust, unchecked: event.cause } : trust;
    case 'listed':
      // The time for which a host was stopped does not count as waiting.
      return trust.alarm || stateOf(trust) === 'Trusted' ? trust : { ...trust, since: now };
  }
}

function onVisit(trust: Trust, visit: Visit, moment: Moment): Trust {
  if (visit.kind === 'proof' && visit.failure !== undefined) {
    const proven = onVisit(trust, { ...visit, failure: undefined }, moment);
    const isNews = proven.alarm?.by === 'probe' || (proven.pin !== trust.pin && proven.pin?.source === 'approval');
    return isNews ? proven : onVisit(trust, { kind: 'silence', cause: visit.failure, answers: visit.answers }, moment);
  }
  if (visit.kind === 'unprobed' && trust.alarm) {
    const isStranded = trust.alarm.by === 'probe' || !visit.isLeftToSsm || undefined;
    return { ...trust, alarm: { ...trust.alarm, isStranded } };
  }
  if (trust.pin === undefined) return onFirstContact(trust, visit, moment);
  if (visit.kind === 'proof') return onProof(trust, trust.pin, visit, moment);
  if (visit.kind === 'unprobed') return onUnprobed(trust, trust.pin, visit);
  return { ...trust, unchecked: visit.cause };
}

function onProof(before: Trust, pin: Pin, proof: Proof, moment: Moment): Trust {
  const { alarm } = before;
  const { policy, now } = moment;
  const trust: Trust = { ...before, shown: proof.keys, unchecked: undefined };
  const proven = among(usableKeys(trust), proof.keys);
  // A revoked key that answers during an alarm is the likeliest thief of all.
  const stranger = contradiction(pin.keys, proof.keys) ?? (alarm && proven.length === 0 ? proof.keys[0] : undefined);
  if (stranger) return raiseAlarm(trust, { by: 'probe', key: stranger }, moment);
  const gone = keysGone(pin, proven, proof);
  const unproven = alarm ? typesInQuestion(alarm, without(usableKeys(trust), gone), proof) : [];
  if (alarm && unproven.length > 0) {
    const isStranded = unproven.some((type) => proof.offered?.includes(type) === false) || undefined;
    return { ...before, alarm: { ...alarm, isStranded }, unchecked: undefined };
  }

  const disputed = disputeOf(trust);
  const isStranded = !usesSsm(policy.mode) || undefined;
  if (disputed) return raiseAlarm(trust, { by: 'ssm', key: disputed, isVouched: true, isStranded }, moment);
  if (alarm) return confirmed(endAlarm(trust, 'probe', now), pin, now);

  if (gone.length > 0) return dropKeys(trust, pin, gone, 'probe', now);
  return proven.length > 0 && policy.allTypes ? withFurtherTypes(trust, pin, proof, moment) : trust;
}

/** The best pinned type and that of the alarm, unless this probe proved them. So a lesser key cannot end an alarm. */
function typesInQuestion({ by, key }: Alarm, pinned: readonly PublicKey[], { keys }: Proof): string[] {
  const types = pinned.map(keyType).filter((type, rank) => rank === 0 || key === undefined || type === keyType(key));
  return by === 'ssm' ? [] : without(types, keys.map(keyType));
}

/** Only a key of the same or a better type can push another out. A thief of a lesser key changes nothing. */
function keysGone({ keys }: Pin, proven: readonly PublicKey[], { offered }: Proof): PublicKey[] {
  const [best] = proven;
  if (best === undefined || offered === undefined) return [];
  // sshd serves one key of a type, so a second of a proven type is gone too.
  const isOffered = (type: string): boolean => offered.includes(type) && !proven.map(keyType).includes(type);
  const noBetter = keys.slice(keys.map(keyType).indexOf(keyType(best)));
  return without(noBetter, proven).filter((key) => !isOffered(keyType(key)));
}

/** When allTypes is switched on, the further types are pinned on first use: once, and only where that is allowed. */
function withFurtherTypes(trust: Trust, pin: Pin, { keys: shown, offered }: Proof, { policy, now }: Moment): Trust {
  if (pin.allTypes || offered === undefined || policy.mode !== 'FirstUse' || pin.source === 'spec') return trust;
  const further = unrevoked(shown, policy).filter((key) => !isLeftBehind(key, trust));
  const keys = bestFirst([...pin.keys, ...further]);
  // A pin is no better than the weakest of its keys.
  const source = keys.length > pin.keys.length ? 'first use' : pin.source;
  return setPin(trust, { keys, source, allTypes: true }, source, now);
}

/** Whether the pin of a host that cannot be probed counts as checked only while Systems Manager answers. */
const dependsOnSsm = ({ source }: Pin): boolean => source === 'ssm' || source === 'approval';

function onUnprobed(trust: Trust, pin: Pin, { cause, isLeftToSsm }: Unprobed): Trust {
  if (isLeftToSsm && dependsOnSsm(pin)) return trust;
  if (!isLeftToSsm && hasOnlyRevokedKeys(trust)) return { ...trust, unchecked: cause ?? GIVE_ITS_KEY };
  const needsNoProbe = pin.source === 'spec' || pin.source in KEY_SOURCES;
  return { ...trust, unchecked: needsNoProbe ? undefined : cause };
}

function onMoved(before: Trust, { keys }: Moved, moment: Moment): Trust {
  if (before.alarm?.by === 'ssm' || !areSameKeys(before.shown ?? [], keys)) return before;
  const trust = { ...before, shown: undefined, unchecked: 'its address had passed to another machine' };
  const disputed = disputeOf(trust);
  if (disputed) return raiseAlarm(trust, { by: 'ssm', key: disputed, isVouched: true }, moment);
  return endAlarm(trust, 'probe', moment.now);
}

function onList(before: Trust, { answer, coverage }: List, moment: Moment): Trust {
  const { pin, alarm, shown } = before;
  const listed = answer.kind === 'keys' ? answer.keys : before.listed;
  if (listed && shown && awaitsSecondAnswer(before))
    return compareWithList({ ...before, listed }, listed, shown, moment);
  if (answer.kind !== 'keys') {
    if (pin === undefined || alarm) return before;
    if (coverage === 'unprobed' && dependsOnSsm(pin)) return { ...before, unchecked: whyNoKeys(answer) };
    // The document has run, and would print the same again.
    return answer.kind === 'empty' ? { ...before, listed: [] } : before;
  }

  const trust = withRevokedKeys({ ...before, listed }, moment.policy);
  const disputed = disputeOf(trust);
  // AWS can neither end what a probe may have raised, nor make it an alarm of its own.
  const isVouched = alarm?.key === undefined ? undefined : answer.keys.includes(alarm.key);
  const mayBeProbes = alarm?.by === 'probe' || (alarm !== undefined && alarm.by === undefined && coverage === 'probed');
  if (mayBeProbes) return { ...trust, alarm: { ...alarm, isVouched } };
  if (pin === undefined) return before;

  const checked = coverage === 'unprobed' ? { ...trust, shown: undefined } : trust;
  const next = disputed
    ? raiseAlarm(checked, { by: 'ssm', key: disputed, isVouched: true }, moment)
    : confirmed(endAlarm(checked, 'ssm', moment.now), pin, moment.now);
  if (coverage === 'probed' || next.alarm || next.pin === undefined) return next;
  return inPlaceOfProbe(next, next.pin, answer.keys, moment.now);
}

function inPlaceOfProbe(before: Trust, pin: Pin, listed: PublicKey[], now: number): Trust {
  const trust = {
    ...before,
    shown: among(listed, pin.keys),
    unchecked: dependsOnSsm(pin) ? undefined : before.unchecked,
  };
  return hasOnlyRevokedKeys(trust) ? trust : dropKeys(trust, pin, without(pin.keys, listed), 'ssm', now);
}

/** A pin leaves first use only if AWS lists every one of its keys. */
function confirmed(trust: Trust, pin: Pin, now: number): Trust {
  if (!restsOnFirstUse(pin) || without(pin.keys, trust.listed).length > 0) return trust;
  const change = { kind: 'confirmation', from: pin.keys, to: pin.keys, by: 'ssm' } as const;
  return withLine({ ...trust, pin: { ...pin, source: 'ssm' } }, change, now);
}

function onSpec(before: Trust, { isListed }: SpecChange, moment: Moment): Trust {
  const { policy, now } = moment;
  let trust = withRevocationLine(before, policy, now);
  // A host that is not in the files keeps its pin until it is, but its alarm can still be settled.
  if (policy.givenKeys && (isListed || trust.alarm)) trust = withGivenKeys(trust, bestFirst(policy.givenKeys), moment);
  else if (isListed && trust.pin?.isGiven) trust = withoutGivenKeys(trust, trust.pin, moment);
  trust = applyApproval(trust, moment);
  // The alerts need to know since when a host has waited, which an older state does not say.
  const isUndated = isListed && trust.since === undefined && !trust.alarm && stateOf(trust) !== 'Trusted';
  return isUndated ? { ...trust, since: now } : trust;
}

function withRevocationLine(before: Trust, policy: TrustPolicy, now: number): Trust {
  const trust = withRevokedKeys(before, policy);
  if (trust === before) return before;
  const change = { kind: 'pin', from: usableKeys(before), to: usableKeys(trust), by: 'revocation' } as const;
  return areSameKeys(change.from, change.to) ? trust : withLine(trust, change, now);
}

/** New keys in the spec settle any alarm, since the host may not be probed again. A probe can raise it anew. */
function withGivenKeys(trust: Trust, keys: PublicKey[], { policy, now }: Moment): Trust {
  const { pin, alarm, listed, shown = [] } = trust;
  if (pin?.isGiven && areSameKeys(pin.keys, keys)) return trust;
  // A tag can make an instance a bastion and unmake it again, and must neither cost it its own pin nor end its alarm.
  const own = trust.setAside ?? (pin && pin.source !== 'spec' ? { pin, alarm, listed } : undefined);
  const isSuperseded = among(keys, [...(own?.pin?.keys ?? []), ...shown, alarm?.key ?? '']).length > 0;
  const setAside = policy.areKeysLent && !isSuperseded ? own : undefined;
  const given = setPin(trust, { keys, source: 'spec', isGiven: true }, 'spec', now);
  return { ...given, setAside, shown: undefined, listed: undefined, unchecked: undefined };
}

function withoutGivenKeys(trust: Trust, given: Pin, moment: Moment): Trust {
  const { pin, alarm, listed } = trust.setAside ?? {};
  if (pin === undefined) return { ...trust, pin: { ...given, isGiven: undefined } };
  const back = { ...setPin(trust, pin, 'spec', moment.now), setAside: undefined, listed };
  const stranger = trust.shown && contradiction(pin.keys, trust.shown);
  const open: Alarm | undefined = stranger ? { by: 'probe', key: stranger } : alarm;
  return open ? raiseAlarm({ ...back, shown: stranger ? trust.shown : undefined }, open, moment) : back;
}

/** Notes which of the record's keys are revoked, so that whoever reads it needs no spec. */
function withRevokedKeys(trust: Trust, policy: TrustPolicy): Trust {
  if (policy.revoked.size === 0 && trust.revoked === undefined) return trust;
  const { alarm, shown = [], listed = [] } = trust;
  const known = new Set([...expectedKeys(trust), ...shown, ...listed, alarm?.key ?? '']);
  const revoked = [...known].filter((key) => policy.revoked.has(key));
  if (areSameKeys(revoked, trust.revoked ?? [])) return trust;
  return { ...trust, revoked: revoked.length > 0 ? revoked : undefined };
}

/** A host that is in order needs no facts beside its pin. So a recheck writes nothing, and the state stays small. */
function tidied(trust: Trust): Trust {
  const { pin, alarm, shown, listed } = trust;
  if (pin === undefined || alarm) return trust;
  const revoked = among(pin.keys, trust.revoked);
  return {
    ...trust,
    shown: hasOnlyRevokedKeys(trust) && usableKeys(trust).length > 0 ? shown : undefined,
    listed: restsOnFirstUse(pin) ? listed : undefined,
    revoked: revoked.length > 0 ? revoked : undefined,
  };
}

/** A field that is undefined counts as one that is missing, as it does in the stored state. */
function isSame<T>(a: T, b: T): boolean {
  if (a === b) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false;
  return (Object.keys({ ...a, ...b }) as (keyof T)[]).every((field) => isSame(a[field], b[field]));
}
