import pLimit from 'p-limit';
import type { Spec } from '../api/spec.ts';
import { aheadOfScans, yieldIfBusy } from '../basics/event-loop.ts';
import { own } from '../basics/text.ts';
import { type Discovery, isSameFleet } from '../discovery/discovery.ts';
import { type Host, machineOf } from '../plan/host.ts';
import { type Plan, type PlanInput, planInventory } from '../plan/plan.ts';
import { givenKeys } from '../plan/settings.ts';
import { type FilePlan, hostsWithSharedAddress, layoutOf } from '../publish/entries.ts';
import { hasDrifted } from '../report/transitions.ts';
import type { Orphans } from '../state/orphans.ts';
import { endpointOf, onSameRouteIfAny, staticHostsByEndpoint, type Records } from '../state/record.ts';
import { carriedHosts, heldNames, nextExpiry, nextRecords } from '../state/retention.ts';
import type { StateCache } from '../state/state-cache.ts';
import { haveSharedKey } from '../trust/found.ts';
import { trustPolicies } from '../trust/policy.ts';
import { stateOf } from '../trust/verdict.ts';
import type { Verifier } from '../verify/verifier.ts';
import type { PassRequest } from './request.ts';

/** A plan, in the form that the later stages read. */
export type PassPlan = FilePlan & Pick<Plan, 'bastionProblems' | 'warnings' | 'unusedFields'>;

/** What a plan was made from. */
interface Basis {
  specText: string;
  discovery: Discovery;
  /** The state cache has another map after it has read the state anew, or taken over from an orphan. */
  records: Records;
  expiresAt: number;
}

// A plan takes memory for every scanned instance while it is made, and a shared scan starts many plans at once.
const planningTurns = pLimit(2);

/** Plans the fleet, and brings the records in line with the plan. Most scans find nothing new, and the last plan stands. */
export class PlanCache {
  readonly #state: StateCache;
  readonly #verifier: Verifier;
  readonly #orphans: Orphans;
  #last?: { plan: PassPlan; basis: Basis };
  #lastSpecText?: string;

  constructor(state: StateCache, verifier: Verifier, orphans: Orphans) {
    this.#state = state;
    this.#verifier = verifier;
    this.#orphans = orphans;
  }

  lookForOrphansAgain(): void {
    this.#orphans.lookAgain();
  }

  /** Plans twice where it takes over from an orphan: once to learn the hosts, and again with their names and pins. */
  async plan(request: PassRequest, discovery: Discovery): Promise<PassPlan> {
    const plan = await this.#current(request, discovery);
    const takeover = await this.#orphans.takeOver(this.#state, discovery);
    if (takeover === undefined) return plan;
    this.#verifier.hurry(takeover.ids);
    for (const message of takeover.messages) request.onTakeover?.(message);
    return this.#current(request, discovery);
  }

  async #current(request: PassRequest, discovery: Discovery): Promise<PassPlan> {
    const specText = JSON.stringify(request.spec);
    if (this.#last && this.#stillHolds(this.#last.basis, specText, discovery)) return this.#last.plan;
    // A large plan is let go before the next is made.
    this.#last = undefined;
    const plan = await aheadOfScans(this.#planAnew(request, discovery, specText !== this.#lastSpecText));
    const { records } = this.#state;
    this.#lastSpecText = specText;
    this.#last = { plan, basis: { specText, discovery, records, expiresAt: nextExpiry(records) } };
    return plan;
  }

  #stillHolds(basis: Basis, specText: string, discovery: Discovery): boolean {
    return (
      basis.specText === specText &&
      basis.records === this.#state.records &&
      discovery.at < basis.expiresAt &&
      isSameFleet(basis.discovery, discovery)
    );
  }

  async #planAnew(request: PassRequest, discovery: Discovery, isNewSpec: boolean): Promise<PassPlan> {
    const { spec, directory } = request;
    const state = this.#state;
    const before = state.records;
    const plan = await planningTurns(() => planFleet(request, discovery, before));
    await yieldIfBusy();
    const hosts = new Map(plan.hosts.map((host) => [host.id, host]));
    const policyOf = trustPolicies(spec.hostKeys);
    state.records = nextRecords(before, discovery, plan, spec);
    await yieldIfBusy();
    this.#verifier.hurry(applyPlan(state, before, { hosts, policyOf }, spec));
    await yieldIfBusy();
    this.#verifier.hurry(hostsWithNews(hosts, before, state.records, isNewSpec));
    this.#verifier.notePlan(hosts, policyOf);
    await yieldIfBusy();
    const { bastionProblems, warnings, unusedFields } = plan;
    const layout = layoutOf(spec, plan.patterns, directory);
    const withSharedAddress = hostsWithSharedAddress(hosts);
    return { hosts, policyOf, layout, withSharedAddress, bastionProblems, warnings, unusedFields };
  }
}

async function planFleet(request: PassRequest, discovery: Discovery, records: Records): Promise<Plan> {
  const { spec, loginKeys, useProfiles } = request;
  const input: PlanInput = {
    spec,
    instances: [...discovery.instances.values()],
    held: heldNames(records, discovery),
    frozen: new Map([...discovery.stale].map((id) => [id, records.get(id)?.listed ?? false])),
    hasPin: (id) => records.get(id)?.trust.pin !== undefined,
    canLogIn: (bastion) => loginKeys.has(bastion),
    useProfiles,
  };
  const plan = await planInventory(input, yieldIfBusy);
  return { ...plan, hosts: [...plan.hosts, ...carriedHosts(records, discovery)] };
}

/** Hosts that should not wait for their turn: they are newly listed, have moved, or may be cured by the new spec. */
function hostsWithNews(
  hosts: ReadonlyMap<string, Host>,
  before: Records,
  after: Records,
  isNewSpec: boolean,
): string[] {
  return [...hosts.keys()].filter((id) => {
    const old = before.get(id);
    const record = after.get(id);
    if (!old?.listed || record === undefined) return true;
    return hasDrifted(old, record) || (isNewSpec && stateOf(record.trust) !== 'Trusted');
  });
}

/**
 * What a new plan means for each host's trust. `before` are the records of the last plan.
 * Returns the listed hosts whose trust the spec changed.
 */
function applyPlan(
  state: StateCache,
  before: Records,
  plan: Pick<PassPlan, 'hosts' | 'policyOf'>,
  { hostKeys }: Spec,
): string[] {
  const { hosts, policyOf } = plan;
  const atEndpoint = staticHostsByEndpoint(before.values());

  const changed: string[] = [];
  for (const record of state.records.values()) {
    const { id, endpoint } = record;
    const host = hosts.get(id);
    const old = before.get(id);
    if (host && (!old?.listed || endpointOf(old) !== endpoint)) {
      // A static host under a new name is still the machine that it was.
      const there = endpoint === undefined ? [] : onSameRouteIfAny(record, atEndpoint.get(endpoint) ?? []);
      // One with a pin of its own is not the host to whose address it moves, unless they have had the same key.
      const trust = state.trustOf(id);
      const namesakes = there.filter((one) => one.id !== id && (!trust.pin || haveSharedKey(trust, one.trust)));
      for (const other of namesakes.filter((one) => isSameMachine(host, hosts.get(one.id)))) {
        state.apply(id, { kind: 'found', found: other.trust, where: 'orphaned state' });
      }
      state.apply(id, { kind: 'listed' });
    }
    const policy = policyOf(host ?? { id, givenKeys: givenKeys(own(hostKeys.pinned, id)) });
    if (state.apply(id, { kind: 'spec', isListed: host !== undefined, policy }) && host) changed.push(id);
  }
  return changed;
}

/** Two networks can have the same address. Of a host that has left it, the route is no longer known. */
function isSameMachine(host: Host, other: Host | undefined): boolean {
  const hasLeft = other?.address !== host.address || other.port !== host.port;
  return hasLeft || machineOf(other) === machineOf(host);
}
