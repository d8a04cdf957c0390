// All that can happen to a host's trust. Each event says on whose word it happened.
import type { PublicKey } from '../basics/public-key.ts';
import type { TrustPolicy } from './policy.ts';
import type { Trust } from './trust.ts';
import type { SourceAnswer } from './vouching.ts';

/** Keys that signed a handshake. */
export interface Proof {
  kind: 'proof';
  keys: PublicKey[];
  /** The types of key that the host offered, if the probe took note of them. */
  offered?: readonly string[];
  /** A connection for a further type failed. Such a proof can raise an alarm, but neither end one nor make a pin. */
  failure?: string;
}

interface Silence {
  kind: 'silence';
  cause: string;
}

/** No probe was made: by design, or for a cause, such as that it might reach another machine. */
export interface Unprobed {
  kind: 'unprobed';
  cause?: string;
  /** Systems Manager rechecks it instead. */
  isLeftToSsm?: true;
}

export type ProbeOutcome = Proof | Silence | Unprobed;

/** `answers` are those of the sources of keys that were asked before the probe. */
export type Visit = ProbeOutcome & { answers?: readonly SourceAnswer[] };

/** `probed`: probes recheck the host's key. `unprobed`: only Systems Manager can. */
export type Coverage = 'probed' | 'unprobed';

/** An answer of Systems Manager that comes after the probe, or in place of one. */
export interface List {
  kind: 'list';
  answer: SourceAnswer;
  coverage: Coverage;
}

/** The spec is applied to every record at each new plan, also to those of hosts that are not in the files. */
export interface SpecChange {
  kind: 'spec';
  isListed: boolean;
}

/** Another record of the same host. One from `memory` or the files is heard on the state that was just read. */
export interface Found {
  kind: 'found';
  found: Trust;
  where: 'memory' | 'published files' | 'orphaned state';
}

/** EC2 says, after all, that these keys were proven at an address which the instance no longer had. */
export interface Moved {
  kind: 'moved';
  keys: PublicKey[];
}

export type TrustEvent =
  | ((Visit | Moved | List | SpecChange) & { policy: TrustPolicy })
  | Found
  /** The record may be out of date, as one from a backup is. */
  | { kind: 'doubt'; cause: string }
  /** The host has come into the files. */
  | { kind: 'listed' };

/** What the rules need beside the facts. */
export interface Moment {
  policy: TrustPolicy;
  now: number;
}
