// Joins the plan with the pins: what the files say of each host. Pure.
import type { Spec } from '../api/spec.ts';
import { parsePublicKey, parsePublicKeys } from '../basics/public-key.ts';
import { compareText } from '../basics/text.ts';
import type { Entry, Layout } from '../openssh/entry.ts';
import { hopIn } from '../openssh/hop-alias.ts';
import { lookupName } from '../openssh/known-hosts.ts';
import type { Refusals } from '../openssh/late-refusals.ts';
import type { Host, Pattern } from '../plan/host.ts';
import type { HostRecord, Records } from '../state/record.ts';
import { haveSharedKey } from '../trust/found.ts';
import { type PolicyOf, trustPolicies, type TrustPolicy } from '../trust/policy.ts';
import { step } from '../trust/step.ts';
import { toComments } from '../trust/stored.ts';
import { NOTHING_KNOWN, type Trust } from '../trust/trust.ts';
import { acceptedKeys, refusalOf, stateOf } from '../trust/verdict.ts';

const NONE: readonly string[] = [];

/** The ids of hosts whose address, in known_hosts, would also stand for another host. */
export function hostsWithSharedAddress(hosts: ReadonlyMap<string, Host>): Set<string> {
  const firstUser = new Map<string, string>();
  const shared = new Set<string>();
  for (const { id, address, port } of hosts.values()) {
    const name = lookupName(address, port);
    const other = firstUser.get(name);
    if (other !== undefined) shared.add(id).add(other);
    else firstUser.set(name, id);
    // ssh looks a host's key up under its id, so no other host's key may stand there.
    if (address.toLowerCase() !== id && hosts.has(address.toLowerCase())) shared.add(id);
  }
  return shared;
}

/** What the files need to know of a plan. */
export interface FilePlan {
  hosts: ReadonlyMap<string, Host>;
  withSharedAddress: ReadonlySet<string>;
  policyOf: PolicyOf;
  layout: Layout;
}

function entryOf(
  { id, scope, names, trust, server, listed, endpoint }: HostRecord,
  policy: TrustPolicy | undefined,
): Entry {
  const keys = policy ? acceptedKeys(trust, policy) : NONE;
  const pinned = trust.pin?.keys ?? NONE;
  return {
    id,
    scope,
    names,
    host: undefined,
    lastEndpoint: listed ? undefined : endpoint,
    jump: undefined,
    isBastion: false,
    refusal: policy && refusalOf(trust, policy),
    listsAddress: true,
    keys,
    keptKeys: keys.length === pinned.length ? NONE : pinned.filter((key) => !keys.includes(key)),
    hasFaultyCertificate: server?.certificateFault !== undefined,
    comments: toComments(trust),
  };
}

/** It needs no plan, and reads each record as it is at the time, whether or not that has been saved. */
export function refusalsOf(spec: Spec, recordsNow: () => Records): Refusals {
  const policy = trustPolicies({ ...spec.hostKeys, approved: undefined, refusePending: false })({ id: '' });
  return {
    layout: layoutOf(spec, [], ''),
    pinOf: (id) => recordsNow().get(id)?.trust.pin?.keys,
    entryOf(id) {
      const record = recordsNow().get(id);
      if (record === undefined) return undefined;
      const trust = step(record.trust, { kind: 'spec', isListed: false, policy }, record.trust.since ?? 0);
      if (trust.alarm ?? trust.revoked) return entryOf({ ...record, trust }, policy);
      const renamed = alarmUnderNewName(record, recordsNow());
      // The alarm is noted under the new name alone, since that is where it will be settled.
      return renamed && { ...entryOf({ ...record, trust: renamed }, policy), comments: toComments(trust) };
    },
  };
}

/** Files that could not be written anew still have a static host under the name that it has left. */
function alarmUnderNewName({ listed, endpoint, trust }: HostRecord, records: Records): Trust | undefined {
  if (listed || endpoint === undefined) return undefined;
  for (const other of records.values()) {
    const isThere = other.listed && other.endpoint === endpoint;
    if (isThere && other.trust.alarm && haveSharedKey(trust, other.trust)) return other.trust;
  }
  return undefined;
}

/** In the order of the files: by account, region and name. */
export function entriesOf(records: Records, { hosts, withSharedAddress, policyOf }: FilePlan): Entry[] {
  const entries = new Map<string, Entry>();
  for (const [id, record] of records) {
    const host = hosts.get(id);
    entries.set(
      id,
      Object.assign(entryOf(record, host && policyOf(host)), { host, listsAddress: !withSharedAddress.has(id) }),
    );
  }

  for (const entry of entries.values()) {
    const { route } = entry.host ?? {};
    if (route?.kind === 'bastion') {
      const hops = route.hops.filter((id) => hosts.has(id));
      const trusted = hops.find((id) => stateOf(records.get(id)?.trust ?? NOTHING_KNOWN) === 'Trusted');
      entry.jump = entries.get(trusted ?? hops[0] ?? '');
    } else {
      entry.jump = entries.get(jumpInBlock(entry.host) ?? '');
    }
    if (entry.jump) entry.jump.isBastion = true;
  }
  const order = (a: Entry, b: Entry): number =>
    compareText(a.scope?.account ?? '', b.scope?.account ?? '') ||
    compareText(a.scope?.region ?? '', b.scope?.region ?? '') ||
    compareText(a.names?.name ?? a.id, b.names?.name ?? b.id) ||
    compareText(a.id, b.id);
  return [...entries.values()].sort(order);
}

/** The host that a recovered block, or a ProxyJump among the options, leads through. */
function jumpInBlock(host: Host | undefined): string | undefined {
  const proxy = host?.settings.find(([keyword]) => keyword === 'ProxyJump' || keyword === 'ProxyCommand');
  return proxy && hopIn(proxy);
}

export function layoutOf({ hostKeys, naming }: Spec, patterns: readonly Pattern[], directory: string): Layout {
  return {
    directory,
    patterns,
    revoked: [...new Set(parsePublicKeys(hostKeys.revoked))],
    authorities: (hostKeys.certificateAuthorities ?? []).map(({ hosts, key }) => ({
      hosts,
      key: parsePublicKey(key) ?? '',
    })),
    hasShards: false,
    hopSeparator: naming.hopSeparator,
  };
}
