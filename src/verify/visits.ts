import pLimit, { type LimitFunction } from 'p-limit';
import type { Ssm } from '../aws/ssm/ssm.ts';
import { addTo } from '../basics/groups.ts';
import { milliseconds, within } from '../basics/time.ts';
import { bastionNameOf, hopsInUse, type Host } from '../plan/host.ts';
import type { ProbeOutcome } from '../trust/events.ts';
import { expectedKeys, type Trust } from '../trust/trust.ts';
import { stateOf } from '../trust/verdict.ts';
import type { SourceAnswer } from '../trust/vouching.ts';
import { outcomeOf, Verdicts } from './address-check.ts';
import { BastionSessions } from './bastion-sessions.ts';
import { askInTurn, type KeySource, keySourcesOf } from './key-sources.ts';
import { keysToAskFor } from './probe-options.ts';
import { HIGHEST_LIMIT, laneOf, ProbeQueue } from './probe-queue.ts';
import { intervalsOf } from './schedule.ts';
import { coverageOf, isBehindUnprobedBastion, SsmSource } from './ssm-source.ts';
import type { VisitContext, VisitRequest } from './visit-context.ts';
import { earlyRechecks, reasonToWait, youthLeftMs } from './young-instances.ts';

/** How many visits of one lane run at once, by what they start with. */
const LANE_WIDTHS = { probe: HIGHEST_LIMIT, ask: 16, batch: Infinity };
const TICK_MS = 1000;
/** Finding the due hosts takes time for each host, so a large fleet is looked through less often. */
const HOSTS_LOOKED_AT_PER_TICK = 10_000;
/** On each route. A bastion holds a descriptor for a silent address for minutes, and runs few nc at once. */
const TRIES_AT_ONCE = { direct: 256, Forward: 20, Netcat: 2 };
const BEHIND_UNPROBED_CAUSE = 'not probed: no probe can go through its bastion';
const STALE_CAUSE = 'not probed: its region cannot be scanned, so its address may be out of date';

interface Attempt {
  outcome?: ProbeOutcome;
  wasDialled: boolean;
  wasAnswered?: boolean;
  /** Its probe has to wait for the connection budget, so it stays due. */
  isDeferred?: true;
  /** A new instance that waits for AWS's word has not failed, and its sources are asked again in the next pass. */
  isWaiting?: true;
}

const undialled = (outcome: ProbeOutcome): Attempt => ({ outcome, wasDialled: false });

/** What a host without a pin last did can be held against a source's new answer, with no new connection. */
function lastOutcome({ pin, shown, unchecked }: Trust): ProbeOutcome | undefined {
  if (pin || shown === undefined) return undefined;
  return unchecked === undefined ? { kind: 'proof', keys: shown } : { kind: 'silence', cause: unchecked };
}

/** The visits of one pass. A visit asks the sources of keys that are needed, probes the host, and gets a verdict. */
export class Visits {
  readonly #context: VisitContext;
  readonly #ssm?: SsmSource;
  readonly #keySources: KeySource[];
  readonly #probes: ProbeQueue;
  readonly #verdicts: Verdicts;
  readonly #timeoutMs: number;
  readonly #hopVisits = new Map<string, Promise<void>>();
  readonly #hops: ReadonlySet<string>;
  /** The hosts that have not fallen due in this pass. */
  readonly #notDue: Set<Host>;
  readonly #lanes = new Map<string, LimitFunction>();
  readonly #beingVisited = new Set<Host>();
  readonly #beingTried = new Set<Host>();
  #done = 0;
  /** The lanes, and the verdicts and questions to Systems Manager that no lane waits for. */
  readonly #unfinished = new Set<Promise<void>>();

  constructor(context: VisitContext, ssm: Ssm | undefined) {
    const { state } = context;
    this.#context = context;
    this.#ssm = ssm && new SsmSource(ssm, context);
    this.#keySources = keySourcesOf(context.request.source, this.#ssm);
    this.#timeoutMs = milliseconds(context.request.spec.hostKeys.timeout);
    this.#verdicts = new Verdicts(context, (work) => this.#track(work));
    this.#hops = hopsInUse(context.hosts);
    this.#notDue = new Set(context.hosts.values());
    const sessions = new BastionSessions(context, {
      prepare: async (hop) => {
        if (!this.#notDue.has(hop) || stateOf(state.trustOf(hop.id)) === 'Unreachable') await this.#visitHop(hop);
      },
      report: async (hop, outcome) => {
        await this.#verdicts.conclude(hop, outcome);
        if (!context.signal.aborted) context.schedule.visited(hop.id, outcome.kind === 'silence');
      },
    });
    this.#probes = new ProbeQueue(context, sessions);
  }

  async run(): Promise<void> {
    const { only, linger } = this.#context.request;
    this.#visitDue();
    if (this.#ssm && !only) {
      for (const host of this.#notDue) this.#catchUpWithSsm(host);
    }
    if (linger) await this.#keepUp(linger);
    await this.#untilFinished();
  }

  /** A verdict can start a question, so the set may grow meanwhile. */
  async #untilFinished(): Promise<void> {
    while (this.#unfinished.size > 0) await Promise.all(this.#unfinished);
  }

  /** While slow visits keep the pass going, no other host waits for its end. */
  async #keepUp({ ms, until }: NonNullable<VisitRequest['linger']>): Promise<void> {
    const { hosts, schedule, clock, signal } = this.#context;
    const endAt = clock.steadyNow() + ms;
    const firstVisits = this.#untilFinished();
    const lingers = (): boolean => clock.steadyNow() < endAt && !until.aborted && schedule.awaited().length > 0;
    for (let tick = 1; ; tick++) {
      const isBusy = (await within(TICK_MS, firstVisits, signal, clock)) === 'late';
      if (!isBusy && lingers()) await clock.sleep(TICK_MS, until);
      if (signal.aborted || (!isBusy && !lingers())) return;
      if (isBusy && tick % Math.ceil(hosts.size / HOSTS_LOOKED_AT_PER_TICK) === 0) this.#visitDue();
      this.#tryAwaited();
    }
  }

  #visitDue(): void {
    for (const [lane, due] of this.#dueByLane()) this.#track(this.#feed(lane, due));
  }

  /** One host at a time waits for the lane. That saves memory, and hosts that fall due later need not wait for all these. */
  async #feed(lane: LimitFunction, due: readonly Host[]): Promise<void> {
    const { hosts, signal, untilPublishingEnds } = this.#context;
    const { onProgress } = this.#context.request;
    const visit = async (host: Host, onTurn: () => void): Promise<void> => {
      onTurn();
      await untilPublishingEnds();
      if (signal.aborted) return;
      await (this.#hops.has(host.id) ? this.#visitHop(host) : this.#visit(host, { awaitsVerdict: false }));
      onProgress?.(++this.#done, hosts.size - this.#notDue.size);
    };
    for (const host of due) {
      if (!signal.aborted) await new Promise<void>((onTurn) => this.#track(lane(visit, host, onTurn)));
    }
  }

  /** Tries some of the new instances whose sshd has not answered yet. */
  #tryAwaited(): void {
    const { hosts, schedule } = this.#context;
    const routeOf = ({ route }: Host): string => bastionNameOf(route) ?? '';
    const tries = new Map<string, Host[]>();
    for (const host of this.#beingTried) addTo(tries, routeOf(host), host);
    for (const host of schedule.awaited().flatMap((id) => hosts.get(id) ?? [])) {
      const isTaken = this.#beingTried.has(host) || this.#beingVisited.has(host);
      const width = TRIES_AT_ONCE[host.route.kind === 'bastion' ? host.route.bastion.tunnel : 'direct'];
      if (isTaken || (tries.get(routeOf(host))?.length ?? 0) >= width) continue;
      addTo(tries, routeOf(host), host);
      this.#beingTried.add(host);
      this.#track(this.#try(host).finally(() => this.#beingTried.delete(host)));
    }
  }

  /** It asks no source of keys, and a try that reaches no sshd changes nothing. */
  async #try(host: Host): Promise<void> {
    const { schedule, discovery } = this.#context;
    const mayProbe = host.probe.kind === 'allowed' && !discovery.stale.has(host.id);
    if (!mayProbe || this.#sshdAwaitedForMs(host) === 0) return schedule.awaitSshd(host.id, 0);
    const attempt = await this.#probe(host, []);
    if (attempt.wasAnswered) await this.#conclude(host, attempt, []);
    else schedule.awaitSshd(host.id, this.#sshdAwaitedForMs(host));
  }

  /** A host is tried often only where no source of keys has to be heard first. */
  #sshdAwaitedForMs(host: Host): number {
    const { state, clock } = this.#context;
    const trust = state.trustOf(host.id);
    const youthMs = youthLeftMs(host.instance, clock.now());
    if (youthMs === 0 || trust.unchecked === undefined || trust.alarm) return 0;
    return trust.vouched || this.#keySourcesFor(host).length === 0 ? youthMs : 0;
  }

  /** Keeps the pass from ending before this work does. `run` reports its failure, which is not unhandled until then. */
  #track(work: Promise<void>): void {
    this.#unfinished.add(work);
    work.then(
      () => this.#unfinished.delete(work),
      () => undefined,
    );
  }

  #catchUpWithSsm(host: Host): void {
    const work = this.#ssm?.catchUp(host);
    if (work) this.#track(work);
  }

  /**
   * Lanes run side by side, so that slow hosts take no turns from the rest. Each route has its own. So do hosts that
   * failed before, and hosts that wait for a source of keys.
   */
  #dueByLane(): Map<LimitFunction, Host[]> {
    const { schedule, state } = this.#context;
    const { spec, only } = this.#context.request;
    const intervals = intervalsOf(spec);
    const dueByLane = new Map<LimitFunction, Host[]>();
    for (const host of this.#notDue) {
      const { id } = host;
      const isDue = only ? only.includes(id) : schedule.isDue(id, stateOf(state.trustOf(id)), intervals);
      if (!isDue || this.#beingTried.has(host)) continue;
      const start = this.#firstStepOf(host);
      const name = `${start} ${laneOf(host, this.#context)}`;
      const lane = this.#lanes.get(name) ?? pLimit(LANE_WIDTHS[start]);
      this.#lanes.set(name, lane);
      addTo(dueByLane, lane, host);
      this.#notDue.delete(host);
    }
    for (const due of dueByLane.values()) due.sort((a, b) => schedule.turnOf(a.id) - schedule.turnOf(b.id));
    return dueByLane;
  }

  #firstStepOf(host: Host): keyof typeof LANE_WIDTHS {
    const [source] = this.#keySourcesFor(host);
    if (source === undefined) return 'probe';
    return source.isBatched ? 'batch' : 'ask';
  }

  /** A bastion is visited once, however many hosts wait for it, and nobody logs in to it before its verdict. */
  #visitHop(hop: Host): Promise<void> {
    const visit = this.#hopVisits.get(hop.id) ?? this.#visit(hop, { awaitsVerdict: true });
    this.#hopVisits.set(hop.id, visit);
    return visit;
  }

  #keySourcesFor(host: Host): KeySource[] {
    const { state, policyOf, discovery } = this.#context;
    if (host.instance === undefined || discovery.stale.has(host.id)) return [];
    return this.#keySources.filter((source) => source.isNeeded(host, state.trustOf(host.id), policyOf(host)));
  }

  /** A verdict may wait for EC2 to confirm the address. The lane goes on to its next host meanwhile. */
  async #visit(host: Host, { awaitsVerdict }: { awaitsVerdict: boolean }): Promise<void> {
    const { schedule, signal } = this.#context;
    const sources = this.#keySourcesFor(host);
    const answers = sources.length > 0 && host.instance ? await askInTurn(sources, host.instance, signal) : [];
    if (answers === 'later') return schedule.hurry(host.id);
    this.#beingVisited.add(host);
    const verdict = this.#conclude(host, await this.#attempt(host, answers), answers).finally(() =>
      this.#beingVisited.delete(host),
    );
    this.#track(verdict);
    if (awaitsVerdict) await verdict;
  }

  async #conclude(host: Host, attempt: Attempt, answers: SourceAnswer[]): Promise<void> {
    const { schedule, state, clock, signal } = this.#context;
    const { outcome, wasDialled, wasAnswered, isDeferred, isWaiting } = attempt;
    const hadPin = state.trustOf(host.id).pin !== undefined;
    const stands = outcome !== undefined && (await this.#verdicts.conclude(host, outcome, answers));
    const newPin = hadPin ? undefined : state.trustOf(host.id).pin;
    if (newPin && outcome?.kind !== 'unprobed')
      schedule.recheckIn(host.id, earlyRechecks(host.instance, newPin, clock.now()));
    schedule.awaitSshd(host.id, wasDialled && !wasAnswered ? this.#sshdAwaitedForMs(host) : 0);
    if (isDeferred) this.#catchUpWithSsm(host);
    if (!stands || isDeferred || signal.aborted) return schedule.hurry(host.id);

    const trust = state.trustOf(host.id);
    const isLeftToSsm = outcome.kind === 'unprobed' && outcome.isLeftToSsm === true;
    const wasTried = wasDialled || answers.length > 0 || isLeftToSsm;
    schedule.visited(host.id, wasTried && !isWaiting && stateOf(trust) !== 'Trusted');
    // An alarm is raised at once, and what AWS says of it follows.
    if (this.#ssm) this.#track(this.#ssm.afterVisit(host, isLeftToSsm ? 'unprobed' : 'probed', answers));
  }

  async #attempt(host: Host, answers: SourceAnswer[]): Promise<Attempt> {
    const { discovery, hosts, state, policyOf, clock } = this.#context;
    const trust = state.trustOf(host.id);
    if (discovery.stale.has(host.id) && !trust.pin) return undialled({ kind: 'silence', cause: STALE_CAUSE });
    const hasSsm = this.#ssm !== undefined && host.instance !== undefined;
    const unprobed = (cause?: string): ProbeOutcome => ({ kind: 'unprobed', cause, isLeftToSsm: hasSsm || undefined });
    if (host.probe.kind === 'unprobed') return undialled(unprobed());
    if (host.probe.kind === 'blocked') return undialled(unprobed(host.probe.cause));
    if (hasSsm && coverageOf(host, hosts) === 'unprobed') return undialled(unprobed(BEHIND_UNPROBED_CAUSE));

    const isUnknown = expectedKeys(trust).length === 0 && trust.listed === undefined;
    const waitCause = isUnknown ? reasonToWait(host.instance, answers, policyOf(host), clock.now()) : undefined;
    if (waitCause) return { ...undialled({ kind: 'silence', cause: waitCause }), isWaiting: true };

    const attempt = await this.#probe(host, answers);
    const isOutOfReach = hasSsm && attempt.outcome?.kind === 'silence' && isBehindUnprobedBastion(host, hosts);
    return isOutOfReach ? { ...attempt, outcome: unprobed(BEHIND_UNPROBED_CAUSE) } : attempt;
  }

  async #probe(host: Host, answers: SourceAnswer[]): Promise<Attempt> {
    const { state, signal } = this.#context;
    const result = await this.#probes.probe(host, {
      ...keysToAskFor(host, answers, this.#context),
      timeoutMs: this.#timeoutMs,
    });
    if (result.kind === 'deferred')
      return { outcome: lastOutcome(state.trustOf(host.id)), wasDialled: false, isDeferred: true };
    if (result.kind === 'closed') return undialled({ kind: 'silence', cause: result.cause });
    if (!signal.aborted) state.setServer(host.id, result.server);
    return { outcome: outcomeOf(host, result), wasDialled: true, wasAnswered: result.wasAnswered };
  }
}
