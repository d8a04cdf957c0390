import { addTo } from '../basics/groups.ts';
import type { KnownHost } from '../discovery/discovery.ts';
import type { Block } from '../openssh/read-back.ts';
import type { Names } from '../plan/host.ts';
import type { ServerTraits } from '../ssh/probe.ts';
import type { Trust } from '../trust/trust.ts';

/** All that is remembered of one host. */
export interface HostRecord extends KnownHost {
  readonly trust: Trust;
  /** Whether it is in the files. */
  readonly listed: boolean;
  readonly names?: Names;
  /** `address port` of a host outside EC2, whose name alone may mean another machine in another inventory. */
  readonly endpoint?: string;
  /** The name of the bastion that such a host is behind. */
  readonly via?: string;
  /** Set when `exclude` names it by its id, which no tag can bring about. */
  readonly isDismissed?: true;
  /** As the probes have found it. */
  readonly server?: ServerTraits;
  /** Stands in for `instance` in a record that was recovered from the files. */
  readonly block?: Block;
  readonly shard?: number;
}

export const nameOf = ({ id, names }: HostRecord): string => names?.name ?? id;

/** Where a host outside EC2 is, or was. */
export function endpointOf({ endpoint, scope, block }: HostRecord): string | undefined {
  return endpoint ?? (block && !scope ? `${block.address} ${block.port}` : undefined);
}

export function staticHostsByEndpoint(records: Iterable<HostRecord>): Map<string | undefined, HostRecord[]> {
  const byEndpoint = new Map<string | undefined, HostRecord[]>();
  for (const record of records) if (!record.scope) addTo(byEndpoint, endpointOf(record), record);
  return byEndpoint;
}

/** Two networks can have the same address, so of the records there, those behind the host's own bastion come first. */
export function onSameRouteIfAny({ via }: HostRecord, atItsAddress: readonly HostRecord[]): readonly HostRecord[] {
  const same = atItsAddress.filter((one) => one.via === via);
  return same.length > 0 ? same : atItsAddress;
}

/** Stopping a host, or tagging it out of the inventory, does not end its alarm. */
export function isAlarming({ trust, absence, isDismissed }: HostRecord): boolean {
  return trust.alarm !== undefined && absence === undefined && !isDismissed;
}

/** Whether status, metrics and commands speak of it. */
export const isReported = (record: HostRecord): boolean => record.listed || isAlarming(record);

export type Records = Map<string, HostRecord>;

export interface State {
  records: Records;
  /** Shards that keep their old content until the hosts that had to leave them have reached every reader. */
  heldShards: number[];
}
