// When a probe may start: the limits on how many run at once.
import { type EventLoopUtilization, performance } from 'node:perf_hooks';
import pLimit from 'p-limit';
import { type Host, machineOf } from '../plan/host.ts';
import type { ProbeOptions, ProbeResult } from '../ssh/probe.ts';
import type { Tunnel } from '../ssh/tunnel.ts';
import type { BastionSessions, Session } from './bastion-sessions.ts';
import { serverOptions } from './probe-options.ts';
import type { VisitContext } from './visit-context.ts';

const FIRST_WIDTH = 32;
const LEAST_WIDTH = 8;
export const HIGHEST_LIMIT = 256;
const STALL_MS = 80;

/**
 * How many probes of one lane run at once. Too many queue up in a busy bastion or CPU, and time out though their hosts
 * are well; too few wait behind dead hosts. So the width follows how fast the answers come, and when nothing answers
 * at all, those that wait stop counting against it.
 */
export class AdaptiveLimit {
  readonly #timeoutMs: number;
  readonly #limit = pLimit(FIRST_WIDTH);
  /** The running probes that count against the width. */
  readonly #counted = new Set<object>();
  #uncounted = 0;
  #width = FIRST_WIDTH;
  #stalls = 0;
  #signsOfLife = 0;
  #isWatching = false;
  /** More probes at once would then only make each turn of the event loop longer. */
  #isCpuBound = false;

  constructor(timeoutMs: number) {
    this.#timeoutMs = timeoutMs;
  }

  /** `probe` calls its argument when its host first answers. */
  run<T extends { kind: string }>(probe: (onAnswer: () => void) => Promise<T>): Promise<T> {
    const running = this.#limit(async () => {
      const turn = {};
      this.#counted.add(turn);
      const startedAt = performance.now();
      const result = await probe(() => this.#signsOfLife++);
      if (result.kind === 'proven') this.#adjust((performance.now() - startedAt) / this.#timeoutMs);
      if (!this.#counted.delete(turn)) this.#uncounted--;
      this.#resize();
      return result;
    });
    this.#watch();
    return running;
  }

  #adjust(shareOfTimeout: number): void {
    this.#signsOfLife++;
    if (shareOfTimeout < 0.1 && !this.#isCpuBound) this.#width = Math.min(this.#width + 1, HIGHEST_LIMIT);
    else if (shareOfTimeout > 0.2 || (this.#isCpuBound && this.#width > FIRST_WIDTH))
      this.#width = Math.max(this.#width - 1, LEAST_WIDTH);
  }

  #resize(): void {
    this.#limit.concurrency = this.#width * 2 ** this.#stalls + this.#uncounted;
  }

  #watch(): void {
    if (this.#limit.pendingCount === 0 || this.#isWatching) return;
    this.#isWatching = true;
    const signs = this.#signsOfLife;
    const load = performance.eventLoopUtilization();
    // The extra turn lets answers be read that arrived while the event loop was busy.
    setTimeout(() => setImmediate(() => this.#review(signs, load)), STALL_MS);
  }

  #review(signsBefore: number, loadBefore: EventLoopUtilization): void {
    this.#isCpuBound = performance.eventLoopUtilization(loadBefore).utilization > 0.95;
    const isStalled = this.#signsOfLife === signsBefore;
    if (isStalled) {
      this.#uncounted += this.#counted.size;
      this.#counted.clear();
    }
    this.#stalls = isStalled ? Math.min(this.#stalls + 1, 3) : 0;
    this.#isWatching = false;
    this.#resize();
    this.#watch();
  }
}

const SOCKETS = { hopeful: 512, failing: 256 };

type QueuedResult =
  /** `wasAnswered` is false if no SSH server got to know of the connection. */
  | (ProbeResult & { wasAnswered: boolean })
  | Extract<Session, { kind: 'closed' }>
  /** The host has had as many connections as it may for now. */
  | { kind: 'deferred' };

/** Hosts share a lane if they have the same bastion or region, and either all or none of them failed last time. */
export function laneOf({ id, route, scope }: Host, { schedule }: VisitContext): string {
  return `${schedule.hasFailed(id)} ${route.kind === 'bastion' ? route.hops[0] : scope?.region}`;
}

/** Makes a pass's probes, each by its route and within the limits on connections. */
export class ProbeQueue {
  readonly #context: VisitContext;
  readonly #sessions: BastionSessions;
  readonly #limits = new Map<string, AdaptiveLimit>();
  readonly #sockets = { hopeful: pLimit(SOCKETS.hopeful), failing: pLimit(SOCKETS.failing) };
  readonly #staticProbes = new Map<string, Promise<QueuedResult>>();

  constructor(context: VisitContext, sessions: BastionSessions) {
    this.#context = context;
    this.#sessions = sessions;
  }

  probe(host: Host, options: ProbeOptions): Promise<QueuedResult> {
    if (host.scope) return this.#withinBudget(host, options);
    // Several names for one machine must not get a connection each.
    const probe = `${machineOf(host)} ${JSON.stringify(options)}`;
    const result = this.#staticProbes.get(probe) ?? this.#withinBudget(host, options);
    this.#staticProbes.set(probe, result);
    return result;
  }

  async #withinBudget(host: Host, options: ProbeOptions): Promise<QueuedResult> {
    if (this.#context.roomOf(host) <= (options.furtherTypes?.length ?? 0)) return { kind: 'deferred' };
    for (;;) {
      const session = await this.#sessions.sessionFor(host);
      if (session.kind === 'closed') return session;
      const result = await session.limit(() => this.#withinLimits(host, options, session.tunnel));
      // A bastion that died under the probe says nothing of the host. The next of its hosts may get through.
      if (result.kind === 'proven' || session.tunnel?.isOpen() !== false) return result;
    }
  }

  #withinLimits(host: Host, options: ProbeOptions, tunnel?: Tunnel): Promise<QueuedResult> {
    const { network, schedule, budget, state, signal } = this.#context;
    const { onProbe } = this.#context.request;
    const lane = laneOf(host, this.#context);
    const laneLimit = this.#limits.get(lane) ?? new AdaptiveLimit(options.timeoutMs);
    this.#limits.set(lane, laneLimit);
    const sockets = this.#sockets[schedule.hasFailed(host.id) ? 'failing' : 'hopeful'];
    return laneLimit.run((noteSignOfLife) =>
      sockets(async () => {
        const startedAt = performance.now();
        let wasAnswered = false;
        const onAnswer = (): void => {
          wasAnswered = true;
          budget.spend(host);
          noteSignOfLife();
        };
        const result = await network.probe(host, { ...options, ...serverOptions(host, state), onAnswer }, tunnel);
        const seconds = (performance.now() - startedAt) / 1000;
        if (!signal.aborted) onProbe?.(result.kind === 'proven' ? 'success' : 'failure', seconds);
        return { ...result, wasAnswered };
      }),
    );
  }
}
