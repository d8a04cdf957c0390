import type { HopSeparator } from '../api/spec.ts';
import type { PublicKey } from '../basics/public-key.ts';
import type { Host, Names, Pattern } from '../plan/host.ts';
import type { TrustComments } from '../trust/stored.ts';
import type { Refusal } from '../trust/verdict.ts';

/** What the two files say about one id. Without `host` it is only remembered, in comments. */
export interface Entry {
  id: string;
  scope?: Host['scope'];
  names?: Names;
  host?: Host;
  /** Where a host outside EC2 was, once it has no block to say so. */
  lastEndpoint?: string;
  /** The bastion host that its block jumps through. */
  jump?: Entry;
  /** Whether some host jumps through it. */
  isBastion: boolean;
  refusal?: Refusal;
  /** False where the address would also name another host. */
  listsAddress: boolean;
  keys: readonly PublicKey[];
  /** Pinned, but not for ssh to accept now. */
  keptKeys: readonly PublicKey[];
  /** ssh does not take its certificate, so it must ask for the pinned key at once. */
  hasFaultyCertificate?: boolean;
  /** What else must outlive a lost state. */
  comments: TrustComments;
}

/** What every shard needs to know. */
export interface Layout {
  /** Where ssh will find the files. */
  directory: string;
  patterns: readonly Pattern[];
  revoked: readonly PublicKey[];
  authorities: readonly { hosts: readonly string[]; key: PublicKey }[];
  hasShards: boolean;
  hopSeparator?: HopSeparator;
}

export interface Files {
  sshConfig: string;
  knownHosts: string;
}

export const areSameFiles = (a: Files, b: Files): boolean =>
  a.sshConfig === b.sshConfig && a.knownHosts === b.knownHosts;

/** The first line of each file. */
export const HEADER = '# Written by ssh-inventory. Edits are overwritten.';

/** Shard 0 is the main pair of files. */
export function fileNames(shard: number): Files {
  const suffix = shard === 0 ? '' : `.${shard}`;
  return { sshConfig: `ssh_config${suffix}`, knownHosts: `known_hosts${suffix}` };
}

export function scopeLine({ scope }: Entry): string {
  return scope ? `\n# scope ${scope.account} ${scope.region}\n` : '\n# scope outside EC2\n';
}

/** Each entry's text, under comments that say which account and region it is from. */
export function byScope(entries: readonly Entry[], textOf: (entry: Entry) => string): string {
  const parts: string[] = [];
  let lastScope = '';
  for (const entry of entries) {
    const scope = scopeLine(entry);
    const text = textOf(entry);
    if (text === '') continue;
    if (scope !== lastScope) parts.push(scope);
    parts.push(text);
    lastScope = scope;
  }
  return parts.join('');
}
