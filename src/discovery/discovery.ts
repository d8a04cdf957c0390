// What discovery takes in and what it gives.
import { isDeepStrictEqual } from 'node:util';
import type { Ec2 } from '../aws/ec2.ts';
import type { Instance, Scope, TagFilter } from '../aws/instance.ts';

/** Where a pass learns the fleet from. */
export type FleetSource = Origin & {
  /** Set where a pass looks at some regions only. Hosts of the others leave the files, but nothing of them expires. */
  onlyRegions?: readonly string[];
};

type Origin =
  | { kind: 'ec2'; ec2: Ec2 }
  /** Saved output of the AWS CLI: the whole fleet, with nobody to ask for more. */
  | { kind: 'list'; instances: (keepTag: TagFilter) => Instance[] }
  /** The hosts as the state last saw them. */
  | { kind: 'remembered' };

/** `region` is `*` when the account's regions, or the organization's accounts, could not be listed. */
export interface ScanResult extends Scope {
  /** For a member of an organization, the name of that entry in the spec. */
  organization?: string;
  failure?: string;
}

/** What a scan in which nothing failed has seen. */
export interface ScanCoverage {
  similarTagKeys: ReadonlySet<string>;
  /** Set where the scan was asked to look at these regions only. */
  onlyRegions?: readonly string[];
}

export interface Discovery {
  /** When the oldest of its scans began. */
  at: number;
  /** The same by the steady clock, which tells its age. */
  steadyAt: number;
  scans: ScanResult[];
  /** Every living instance: as just seen, or as last seen where its scan failed. */
  instances: Map<string, Instance>;
  /** Known hosts about which nothing new could be learnt. */
  stale: Set<string>;
  /** Known hosts that are not among the instances, and why. Any other such host has left the spec. */
  absent: Map<string, 'ended' | 'missing'>;
  warnings: string[];
  /** Undefined where a scan failed or none was made, so that the instances may not be the whole fleet. */
  coverage?: ScanCoverage;
}

/** A scan gives the same object for an instance that has not changed. */
export function isSameFleet(before: Discovery, { instances, stale, absent }: Discovery): boolean {
  return (
    before.instances.size === instances.size &&
    [...instances.values()].every((instance) => before.instances.get(instance.id) === instance) &&
    isDeepStrictEqual([before.stale, before.absent], [stale, absent])
  );
}

export interface Absence {
  /**
   * `ended`: EC2 says that it is terminated or unknown. `missing`: it is not there, but nobody could confirm why.
   * `left`: its account or region, or its entry in the spec, is gone, and it may well live on.
   */
  kind: 'ended' | 'missing' | 'left';
  since: number;
}

/** How long an ended instance is remembered. EC2 is asked about it once more before it is forgotten. */
export const ENDED_KEPT_MS = 3_600_000;

/** What earlier scans found of a host. */
export interface KnownHost {
  readonly id: string;
  /** Where to ask about it. Hosts outside EC2 have none. */
  readonly scope?: Scope & {
    /** The AWS account number. */
    ownerId?: string;
    /** A digest of the account's credential fields in the spec, at the last scan. */
    credentials?: string;
  };
  /** As last seen, so that a failed region keeps its hosts across a restart. */
  readonly instance?: Instance;
  readonly absence?: Absence;
}

export type KnownHosts = ReadonlyMap<string, KnownHost>;
