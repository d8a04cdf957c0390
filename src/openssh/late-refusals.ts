// Adds refusals to files that are already out, for when they cannot be written anew, or not soon enough.
import type { PublicKey } from '../basics/public-key.ts';
import { type Entry, type Files, type Layout, scopeLine } from './entry.ts';
import { REFUSALS, settingLine } from './host-text.ts';
import { CERTIFICATES_ONLY } from './key-algorithms.ts';
import { keptLine, knownHostsLines, revokedLine } from './known-hosts.ts';

export interface Refusals {
  layout: Layout;
  /** Undefined for a host of which nothing is known. */
  pinOf: (id: string) => readonly PublicKey[] | undefined;
  /** What is known now of a host that has an alarm or a revoked key. */
  entryOf: (id: string) => Entry | undefined;
}

const REFUSAL = 'RevokedHostKeys "/dev/null/ssh-inventory';
const ALIAS_LINE = /^ {2}HostKeyAlias (\S+)\n/gm;
const KEY_LINE = /^(?:[^\s#@]\S*,)?([^\s#@,][^\s,]*) (\S+ \S+)\n/gm;
const AUTHORITY_LINE = /^@cert-authority (\S+) (\S+ \S+)\n/gm;

/** The bytes that the two files may still grow by. */
class Room {
  bytes: number;

  constructor(bytes: number) {
    this.bytes = bytes;
  }

  /** `text` if it fits, and otherwise nothing. */
  put(text: string): string {
    if (text.length > this.bytes) return '';
    this.bytes -= text.length;
    return text;
  }
}

/**
 * It only ever takes trust away, and so lifts no refusal either. Where room is short, what stops a login comes first,
 * and keys that were never pinned last.
 */
export function withLateRefusals(files: Files, { layout, pinOf, entryOf }: Refusals, spareBytes: number): Files {
  const room = new Room(spareBytes);
  const revoked = new Set(layout.revoked);
  const leaked = new Set<PublicKey>();
  const hasKeyLeft = new Map<string, boolean>();
  const withoutAuthorities = files.knownHosts.replace(AUTHORITY_LINE, (line, hosts: string, key: PublicKey) =>
    layout.authorities.some((one) => one.key === key && coversAll(one.hosts, hosts.split(','))) ? line : '',
  );
  const withoutKeys = withoutAuthorities.replace(KEY_LINE, (line, id: string, key: PublicKey) => {
    const entry = entryOf(id);
    const isWithdrawn = entry?.refusal !== undefined && entry.keys.length === 0;
    const isPinned = pinOf(id)?.includes(key) ?? true;
    const stays = isPinned && !revoked.has(key) && !isWithdrawn;
    hasKeyLeft.set(id, stays || hasKeyLeft.get(id) === true);
    if (stays) return line;
    leaked.add(key);
    room.bytes += line.length;
    // Its successor is not in the files, and a lost state must not leave the host without a pin.
    return room.put(keptLine(id, key));
  });

  const refusedAlready = refusedNamesIn(files.sshConfig);
  const troubled: Entry[] = [];
  const sshConfig = files.sshConfig.replace(ALIAS_LINE, (line, id: string) => {
    const entry = entryOf(id);
    if (entry) troubled.push(entry);
    // Under StrictHostKeyChecking=no, a host that is left without a key would take any.
    const refusal = entry?.refusal ?? (hasKeyLeft.get(id) === false ? 'pending' : undefined);
    // No authority is excepted here, since the HostKeyAlgorithms of a shared block would win over the line for that.
    const isRefused =
      refusedAlready.outright.has(id) || (refusal === 'changed' && refusedAlready.butForCertificates.has(id));
    return refusal && !isRefused ? line + room.put(settingLine(REFUSALS[refusal])) : line;
  });
  const alarms = troubled
    .map((entry) =>
      room.put(
        alarmLines(
          { ...entry, names: undefined },
          withoutKeys,
          hasKeyLeft.has(entry.id) || withoutKeys.includes(`# kept ${entry.id} `),
        ),
      ),
    )
    .join('');
  return { sshConfig, knownHosts: withRevokedLines(withoutKeys, layout, leaked, room) + alarms };
}

/** For hosts that these files do not list, since they came while the state could not be written. */
export function withAlarmsOf(entries: readonly Entry[], files: Files, spareBytes: number): Files {
  const room = new Room(spareBytes);
  const hasPin = ({ id }: Entry): boolean => files.knownHosts.includes(`# kept ${id} `);
  const alarms = entries.map((entry) => room.put(alarmLines(entry, files.knownHosts, hasPin(entry))));
  return { ...files, knownHosts: files.knownHosts + alarms.join('') };
}

/** Whether the patterns of `now` keep each of `old`, and add no exception. */
function coversAll(now: readonly string[], old: readonly string[]): boolean {
  const isException = (pattern: string): boolean => pattern.startsWith('!');
  return (
    old.every((one) => isException(one) || now.includes(one)) &&
    now.every((one) => !isException(one) || old.includes(one))
  );
}

function refusedNamesIn(sshConfig: string): Record<'outright' | 'butForCertificates', Set<string>> {
  const blocks = sshConfig.split('\nHost ');
  const namesWith = (text: string): Set<string> =>
    new Set(
      blocks.filter((block) => block.includes(text)).flatMap((block) => block.split('\n', 1)[0]?.split(' ') ?? []),
    );
  return { outright: namesWith(REFUSAL), butForCertificates: namesWith(settingLine(CERTIFICATES_ONLY)) };
}

/** What a restart needs to open the alarm again, and the file lacks. Even its pin may never have been saved. */
function alarmLines(entry: Entry, knownHosts: string, hasPin: boolean): string {
  const { keys, keptKeys, comments } = entry;
  if (comments.alarm === undefined) return '';
  const text = knownHostsLines({
    ...entry,
    keys: [],
    keptKeys: hasPin ? [] : [...keys, ...keptKeys],
    comments: { ...comments, past: undefined },
  });
  const lines = (text.match(/.*\n/g) ?? []).filter((line) => !knownHosts.includes(line));
  return lines.length > 0 ? scopeLine(entry) + lines.join('') : '';
}

/** In the order of the spec, so that a shard which needs nothing else is as a whole write would leave it. */
function withRevokedLines(knownHosts: string, { revoked }: Layout, leaked: ReadonlySet<PublicKey>, room: Room): string {
  const lines = new Set(knownHosts.match(/^@revoked .*\n/gm));
  const known = lines.size;
  for (const key of revoked.toSorted((a, b) => Number(leaked.has(b)) - Number(leaked.has(a)))) {
    if (!lines.has(revokedLine(key)) && room.put(revokedLine(key))) lines.add(revokedLine(key));
  }
  if (lines.size === known) return knownHosts;
  const ordered = new Set([...revoked.map(revokedLine).filter((line) => lines.has(line)), ...lines]);
  return knownHosts.replace(/^@revoked .*\n/gm, '').replace('\n', () => `\n${[...ordered].join('')}`);
}
