// The table of rules in docs/trust.md, at the edges that a pass seldom reaches.
import { describe, expect, test } from '@jest/globals';
import { fingerprint, keyType } from '../../../src/basics/public-key.ts';
import { causeOf, isApprovable, stateOf } from '../../../src/trust/verdict.ts';
import { withLaterKeys } from '../../../src/trust/vouching.ts';
import { A, after, approving, B, C, ECDSA, list, moved, proof, says, silence, spec } from '../world/events.ts';
import { undated, unprobed, X } from '../world/events.ts';
import { RSA } from '../world/scenes.ts';

const pinned = after({ 1: proof([A]) });
const changed = after({ 2: proof([X]) }, pinned);
const disputed = after({ 2: list([B]) }, pinned);
const pending = after({ 1: silence() });
const next = (trust, event) => after({ 50: event }, trust);
const onlyFingerprint = (key: string) => `${keyType(key)} ${fingerprint(key)}`;

describe('a probe that breaks off after its first key', () => {
  const brokenOff = (keys: string[], policy = {}, more = {}) => proof(keys, policy, { failure: 'hung up', ...more });

  test('pins an approved key, and otherwise counts as silence', () => {
    const rekeyed = next(pinned, brokenOff([B], approving(B)));
    expect(rekeyed.pin.keys).toEqual([B]);
    expect(next(rekeyed, brokenOff([B])).unchecked).toBe('hung up');
  });

  test("does not pin the console's keys", () => {
    expect(next({}, brokenOff([A], {}, says('console', [A]))).pin).toBeUndefined();
  });
});

describe('a pin of several types', () => {
  const several = after({ 1: proof([A, ECDSA, RSA]) });
  const allOffered = { offered: [A, ECDSA, RSA].map(keyType) };

  test('loses no key to a probe that took no note of the offer, or proved only revoked keys', () => {
    expect(next(several, proof([A], {}, { offered: undefined })).pin).toEqual(several.pin);
    const revoked = next(several, spec({ revoked: [RSA] }));
    expect(next(revoked, proof([RSA], { revoked: [RSA] })).pin).toEqual(several.pin);
  });

  test('ends an alarm on the best type without the others being proven', () => {
    const alarmed = after({ 2: proof([X]) }, several);
    expect(stateOf(next(alarmed, proof([A], {}, allOffered)))).toBe('Trusted');
  });

  test('keeps an alarm of unknown key until every type is proven, and does not call it stranded', () => {
    const recovered = { ...several, alarm: { by: 'probe' } };
    expect(next(recovered, proof([A, RSA], {}, allOffered)).alarm).toEqual({ by: 'probe' });
    expect(stateOf(next(recovered, proof([A, ECDSA, RSA])))).toBe('Trusted');
  });
});

describe('further types are not pinned', () => {
  test.each([
    ['without allTypes', pinned, proof([A, RSA])],
    ['by a probe that took no note of the offer', pinned, proof([A, RSA], { allTypes: true }, { offered: undefined })],
    ['beside a revoked pin', next(pinned, spec({ revoked: [A] })), proof([A, RSA], { allTypes: true, revoked: [A] })],
  ])('%s', (_, trust, event) => {
    expect(next(trust, event).pin).toEqual(pinned.pin);
  });
});

describe('an alarm says that only a person can end it', () => {
  test.each([
    ["a probe's, once the host is left to Systems Manager", changed, unprobed({ isLeftToSsm: true }), true],
    ["AWS's, once nobody checks the host", disputed, unprobed(), true],
    ["AWS's, in a mode that no longer asks AWS", disputed, proof([A]), true],
    ["but not AWS's, while the host is left to it", disputed, unprobed({ isLeftToSsm: true }), undefined],
    ["nor AWS's, while it is asked", disputed, proof([A], { mode: 'PreferAws' }), undefined],
  ])('%s', (_, trust, event, isStranded) => {
    expect(next(trust, event).alarm.isStranded).toBe(isStranded);
  });

  test('and names no approval if its key is lost', () => {
    const lost = next({ ...pinned, alarm: { by: 'probe' } }, unprobed());
    expect(isApprovable(lost)).toBe(false);
    expect(causeOf(lost)).toContain('so give the right key in spec.hostKeys.pinned');
  });
});

describe('an address that had moved', () => {
  test('ends the alarm of that probe, and says why', () => {
    expect(causeOf(next(changed, moved([X])))).toBe('its address had passed to another machine');
  });

  test("ends neither another probe's alarm nor AWS's", () => {
    expect(next(changed, moved([C]))).toBe(changed);
    const shownToo = next(disputed, proof([A], { mode: 'PreferAws' }));
    expect(next(shownToo, moved([A]))).toBe(shownToo);
  });

  test('leaves the alarm to AWS, if that disputes the pin', () => {
    expect(next(next(changed, list([B])), moved([X])).alarm).toEqual({ by: 'ssm', key: B, isVouched: true });
  });

  test('is no trouble for a host that has no alarm', () => {
    expect(stateOf(next(after({ 1: proof([A], { mode: 'RequireConsole' }) }), moved([A])))).toBe('Pending');
  });
});

describe("Systems Manager's answer", () => {
  const awaiting = after({ 1: proof([X], { mode: 'RequireAws' }, says('ssm', [A])) });

  test.each([
    ['fails', list()],
    ['cannot be had before the host falls silent', silence()],
  ])('stands as first given, if the second %s', (_, event) => {
    expect(next(awaiting, event)).toMatchObject({ pin: { keys: [A] }, alarm: { key: X, isVouched: false } });
  });

  test("pins the host on the second try, and keeps the host's past", () => {
    const past = { rekeys: 1, leftBehind: [] };
    expect(next({ ...awaiting, past }, list([X]))).toMatchObject({ pin: { keys: [X], source: 'ssm' }, past });
  });

  test('is what a stranger is refused against, if it has two keys of a type', () => {
    const trust = next(awaiting, list([A, B]));
    expect(trust).toMatchObject({ alarm: { key: X }, vouched: { source: 'ssm', keys: [A, B] } });
    expect(trust.pin).toBeUndefined();
  });

  test('is not needed by an approved pin that probes recheck', () => {
    expect(stateOf(next(undated([A], 'approval'), list()))).toBe('Trusted');
  });

  test('ends an alarm of unknown origin only where no probe can have raised it', () => {
    const recovered = { ...pinned, alarm: {} };
    expect(stateOf(next(recovered, list([A], 'probed')))).toBe('Changed');
    expect(stateOf(next(recovered, list([A], 'unprobed')))).toBe('Trusted');
  });

  test('replaces what an earlier probe showed, once the host is not probed', () => {
    const shownToo = next(disputed, proof([A], { mode: 'PreferAws' }));
    expect(next(shownToo, list([B], 'unprobed', approving(B)))).toMatchObject({ pin: { keys: [B] }, alarm: undefined });
  });

  test('leaves an approved key to be checked, and no other of its type in the pin', () => {
    const trust = next(after({ 2: list([A, B, ECDSA]) }, undated([A, C])), spec(approving(B)));
    expect(trust.pin.keys).toEqual([B]);
    expect(causeOf(trust)).toBe('its new key is approved, and has not been checked since');
  });
});

describe('since when a host has been in its state', () => {
  test.each([
    ['Trusted', pinned],
    ['Changed', changed],
  ])('stays when a %s host comes back into the files', (_, trust) => {
    expect(next(trust, { kind: 'listed' })).toBe(trust);
  });

  test('starts again for a waiting host that comes back', () => {
    expect(next(pending, { kind: 'listed' })).toEqual({ ...pending, since: 50 });
  });

  test.each([
    ['an Unreachable host', undated([A], 'first use', { unchecked: 'no answer' }), 50],
    ['no Trusted host', undated([A]), undefined],
    ['no alarm', undated([A], 'first use', { alarm: {} }), undefined],
  ])('is made up for %s of an older state', (_, trust, since) => {
    expect(next(trust, spec()).since).toBe(since);
  });

  test('is never before the last line of its history, though the clock was set back', () => {
    expect(after({ 10: proof([X]) }, after({ 90: proof([A]), 91: silence(), 92: list([A]) })).since).toBe(93);
  });
});

test('a restore asks for no check of a host that is in trouble already', () => {
  expect(next(changed, { kind: 'doubt', cause: 'restored' })).toBe(changed);
});

describe("a bastion's hostKeys", () => {
  const lend = (key: string) => spec({ givenKeys: [key], areKeysLent: true });

  test('set nothing aside if the pin was given too, or the alarm was about one of them', () => {
    expect(next(after({ 1: spec({ givenKeys: [A] }) }), lend(C)).setAside).toBeUndefined();
    expect(next(disputed, lend(B)).setAside).toBeUndefined();
  });

  test('leave the alarm at a stranger that came while they stood in', () => {
    const trust = after({ 2: lend(C), 3: proof([X], { givenKeys: [C] }), 4: spec() }, pinned);
    expect(trust).toMatchObject({ pin: { keys: [A] }, alarm: { by: 'probe', key: X }, shown: [X] });
  });
});

describe('a revocation', () => {
  test('of the key of an alarm bars its approval, until it is lifted', () => {
    const revoked = next({ ...pinned, alarm: { by: 'probe', key: X } }, spec({ revoked: [X] }));
    expect(isApprovable(revoked)).toBe(false);
    expect(next(revoked, spec()).revoked).toBeUndefined();
  });

  test('of the whole pin gives a recheck nothing to write', () => {
    const revoked = next(pinned, spec({ revoked: [A] }));
    expect(next(revoked, proof([A], { revoked: [A] }))).toBe(revoked);
  });

  test.each([
    ['console', 'all', [A], true],
    ['console', 'some', [A, RSA], false],
    ['ssm', 'all', [A], true],
  ])('of what the %s lists (%s of it) is named only if no key is left', (source, _, keys, isNamed) => {
    const cause = causeOf(after({ 1: silence({ revoked: [A] }, says(source, keys)) }));
    expect(cause).toBe(`${isNamed ? 'its key is in spec.hostKeys.revoked; give the host a new key; ' : ''}no answer`);
  });

  test("of the console's key raises no alarm at first contact", () => {
    expect(stateOf(after({ 1: proof([A], { revoked: [A] }, says('console', [A])) }))).toBe('Pending');
  });
});

describe('a host with no pin', () => {
  const GIVE = 'give its key in spec.hostKeys.pinned';
  const empty = (cause?: string) => ({ answers: [{ kind: 'empty', source: 'console', cause }] });

  test.each([
    ['is silent, and has an empty console', silence({}, empty()), 'no answer'],
    [
      'is silent, and its console has a reason',
      silence({}, empty('Bottlerocket')),
      'no answer; its console output lists no host key: Bottlerocket',
    ],
    ['is never probed', unprobed(), `its console output lists no host key; ${GIVE}`],
    ['is not probed for now', unprobed({ cause: 'shared address' }), 'shared address'],
    [
      'has only fingerprints',
      unprobed(says('console', [onlyFingerprint(A)])),
      `its console output lists only fingerprints; ${GIVE}`,
    ],
  ])('says why if it %s', (_, event, cause) => {
    expect(causeOf(next({}, event))).toBe(cause);
  });

  test("keeps the console's alarm when it is no longer probed or answers no more", () => {
    const mismatch = after({ 1: proof([X], {}, says('console', [A])) });
    expect(causeOf(mismatch)).toBe('its key differs from the keys in its console output');
    expect(next(mismatch, silence({}, says('ssm', [X]))).pin).toBeUndefined();
    expect(next(mismatch, silence({}, empty('late'))).whyUnpinned).toBeUndefined();
  });

  test('keeps its past when it is pinned without a probe', () => {
    const past = { rekeys: 1, leftBehind: [] };
    expect(next({ past }, unprobed(says('ssm', [A])))).toMatchObject({ pin: { keys: [A] }, past });
  });

  test('has had every type asked for only if a probe proved each key', () => {
    const asked = { mode: 'RequireAws', allTypes: true };
    expect(next({}, proof([A, RSA], asked, says('ssm', [A, RSA]))).pin.allTypes).toBe(true);
    expect(next({}, silence(asked, says('ssm', [A, RSA]))).pin.allTypes).toBeUndefined();
  });
});

test('a console that grows adds types and whole keys, and replaces none', () => {
  const first = { source: 'console', keys: [onlyFingerprint(A), ECDSA] };
  expect(withLaterKeys(first, { source: 'console', keys: [A, RSA] }).keys).toEqual([A, ECDSA, RSA]);
  expect(withLaterKeys(first, { source: 'console', keys: [B, onlyFingerprint(ECDSA)] })).toEqual(first);
});
