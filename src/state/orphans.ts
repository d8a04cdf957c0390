// A resource that is deleted and made again under another name must not meet its hosts as strangers.
import { addTo } from '../basics/groups.ts';
import { Stall } from '../basics/stall.ts';
import { someNames } from '../basics/text.ts';
import type { Discovery } from '../discovery/discovery.ts';
import { haveSharedKey, weightOf } from '../trust/found.ts';
import { lastChangeAt } from '../trust/history.ts';
import { NOTHING_KNOWN } from '../trust/trust.ts';
import { readPages } from './pages.ts';
import {
  endpointOf,
  isAlarming,
  nameOf,
  onSameRouteIfAny,
  staticHostsByEndpoint,
  type HostRecord,
  type Records,
} from './record.ts';
import { areAtOdds } from './recovery.ts';
import type { StateCache } from './state-cache.ts';
import type { Orphan, StateStore } from './state-store.ts';

/** What an orphan knows of one host. */
interface OrphanedHost extends Pick<HostRecord, 'id' | 'names' | 'endpoint' | 'trust'> {
  orphan: string;
  wasAlarming: boolean;
  /** All of that orphan's hosts outside EC2, by name. */
  staticHosts: ReadonlyMap<string, HostRecord>;
  /** Those of them at this one's address. */
  atItsAddress: readonly HostRecord[];
}

interface Takeover {
  /** The hosts whose pin or alarm is another now. */
  ids: string[];
  messages: string[];
}

/** How often orphans are looked for while no host awaits its first pin. */
const IDLE_LOOK_MS = 60_000;

export class Orphans {
  readonly #store: Pick<StateStore, 'listOrphans'>;
  readonly #now: () => number;
  /** By the name and version of the orphan. Each is read once, and each of its hosts is heard once. */
  #unheard = new Map<string, OrphanedHost[]>();
  #lookedAt = -Infinity;

  constructor(store: Pick<StateStore, 'listOrphans'>, now: () => number) {
    this.#store = store;
    this.#now = now;
  }

  lookAgain(): void {
    this.#unheard.clear();
    this.#lookedAt = -Infinity;
  }

  /** A new inventory takes over the hosts' names too. One that has published names keeps its own. */
  async takeOver(state: StateCache, discovery: Discovery): Promise<Takeover | undefined> {
    const now = this.#now();
    const awaitsPin = [...state.records.values()].some(({ listed, trust }) => listed && !trust.pin);
    if (!awaitsPin && now - this.#lookedAt < IDLE_LOOK_MS) return undefined;
    await this.#look();
    this.#lookedAt = now;

    const matches = hostsOfConcern([...this.#unheard.values()].flat(), state.records, discovery);
    if (matches.length === 0) return undefined;
    const heard = new Set(matches.map(({ orphaned }) => orphaned));
    for (const [key, hosts] of this.#unheard)
      this.#unheard.set(
        key,
        hosts.filter((one) => !heard.has(one)),
      );
    return inherit(matches, state, discovery);
  }

  async #look(): Promise<void> {
    const unheard = new Map<string, OrphanedHost[]>();
    for (const orphan of await this.#store.listOrphans()) {
      const key = `${orphan.name} ${orphan.version}`;
      unheard.set(key, this.#unheard.get(key) ?? (await read(orphan)));
    }
    this.#unheard = unheard;
  }
}

interface Match {
  /** Of the host here. */
  id: string;
  orphaned: OrphanedHost;
}

/** Any other host is left until it is listed. An alarm cannot wait for that: stopping its host would end it. */
function hostsOfConcern(all: readonly OrphanedHost[], records: Records, { instances, stale }: Discovery): Match[] {
  if (all.length === 0) return [];
  const alarming = new Set(all.filter(({ wasAlarming }) => wasAlarming).map(({ id }) => id));
  const byEndpoint = new Map<string, HostRecord[]>();
  for (const record of records.values())
    if (record.listed && record.endpoint) addTo(byEndpoint, record.endpoint, record);
  const idsOf = (orphaned: OrphanedHost): string[] => {
    const { id, endpoint } = orphaned;
    // An instance id is unique, but a name such as `edge` may be another machine in another inventory.
    if (endpoint !== undefined) {
      const there = byEndpoint.get(endpoint) ?? [];
      if (there.some((one) => one.id === id)) return [id];
      return there.filter((one) => mayBeNewNameOf(one, orphaned)).map((one) => one.id);
    }
    // Every orphan is heard on a host with an alarm, since a later one may have settled it.
    const isScannedAlarm = alarming.has(id) && instances.has(id) && !stale.has(id);
    return records.get(id)?.listed || isScannedAlarm ? [id] : [];
  };
  const matches = all.flatMap((orphaned) => idsOf(orphaned).map((id) => ({ id, orphaned })));
  return matches.sort((a, b) => lastChangeAt(b.orphaned.trust.history) - lastChangeAt(a.orphaned.trust.history));
}

/** Not if the orphan knows the host under its own name, or knows another at that address on the host's route. */
function mayBeNewNameOf(host: HostRecord, { id, trust, staticHosts, atItsAddress }: OrphanedHost): boolean {
  const namesake = staticHosts.get(host.id)?.trust ?? NOTHING_KNOWN;
  if (haveSharedKey(host.trust, namesake) && !haveSharedKey(host.trust, trust)) return false;
  return onSameRouteIfAny(host, atItsAddress).some((one) => one.id === id);
}

function inherit(matches: readonly Match[], state: StateCache, { instances }: Discovery): Takeover {
  // Another map tells the plan that it is out of date.
  state.records = new Map(state.records);
  const givers = new Map<string, OrphanedHost>();
  for (const { id, orphaned } of matches) {
    // An instance that was never listed has no record, and gets one that the next plan completes.
    const { account = '', region = '' } = instances.get(id) ?? {};
    if (!state.records.has(id))
      state.records.set(id, { id, listed: false, trust: NOTHING_KNOWN, scope: { account, region } });
    const own = state.trustOf(id);
    state.apply(id, { kind: 'found', found: orphaned.trust, where: 'orphaned state' });
    if (areAtOdds(own, state.trustOf(id)) || weightOf(state.trustOf(id)) > weightOf(own)) givers.set(id, orphaned);
  }

  const namesByOrphan = new Map<string, string[]>();
  for (const [id, record] of state.records) {
    const giver = givers.get(id);
    const names = state.saved.size === 0 && record.scope ? giver?.names : record.names;
    if (names !== record.names) state.records.set(id, { ...record, names });
    if (giver) addTo(namesByOrphan, giver.orphan, nameOf({ ...record, names }));
  }
  const messages = [...namesByOrphan].map(
    ([orphan, names]) => `took over the pins of ${someNames(names)} from ${orphan}, whose resource is gone`,
  );
  return { ids: [...givers.keys()], messages };
}

async function read(orphan: Orphan): Promise<OrphanedHost[]> {
  const { records } = await readPages(orphan.readState()).catch((error: unknown) => {
    if (!(error instanceof Stall)) throw error;
    throw new Stall(error.reason, `${orphan.name} may hold pins of these hosts, but ${error.message}; or delete it`);
  });
  const known = [...records.values()].filter(({ trust }) => weightOf(trust) > 0);
  const staticHosts = new Map(known.filter(({ scope }) => !scope).map((record) => [record.id, record]));
  const atEndpoint = staticHostsByEndpoint(known);
  return known.map((record) => {
    const { id, names, trust } = record;
    return {
      id,
      names,
      trust,
      endpoint: endpointOf(record),
      orphan: orphan.name,
      wasAlarming: isAlarming(record),
      staticHosts,
      atItsAddress: atEndpoint.get(endpointOf(record)) ?? [],
    };
  });
}
