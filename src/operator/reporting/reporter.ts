import { isDeepStrictEqual } from 'node:util';
import pLimit from 'p-limit';
import { API_VERSION, KIND } from '../../api/names.ts';
import type { Status } from '../../api/status.ts';
import { messageOf, printable } from '../../basics/text.ts';
import { APPLY, INVENTORIES, type Kube } from '../../kube/client.ts';
import type { InventoryObject, ObjectName } from '../../kube/inventory-object.ts';
import { hasScanned } from '../../report/pass-report.ts';
import type { Summary } from '../../report/summary.ts';
import { describeHostChange } from '../../report/transitions.ts';
import type { PassObserver } from '../../sync/request.ts';
import { conditionEvents, eventOf, hostEvents, type InventoryEvent } from './events.ts';
import type { Log } from './log.ts';
import type { InventoryMetrics } from './metrics.ts';
import { nextStatus, type ReconcileOutcome } from './status.ts';

/** Tells people how one resource is doing: in its status, events, metrics and the log. */
export class Reporter {
  readonly #kube: Kube;
  readonly #name: ObjectName;
  readonly #metrics: InventoryMetrics;
  readonly #log: Log;
  readonly #statusWrites = pLimit(1);
  readonly #eventWrites = pLimit(1);
  #status: Status;
  #summary?: Summary;
  #complaints = new Set<string>();
  #lastEventFailure?: string;

  constructor(kube: Kube, { metadata, status = {} }: InventoryObject, metrics: InventoryMetrics, log: Log) {
    this.#kube = kube;
    this.#name = metadata;
    this.#metrics = metrics;
    this.#log = log;
    this.#status = status;
    // An inventory that was stale before a restart must still look stale after it.
    if (status.lastScanTime) metrics.set('lastSuccess', Date.parse(status.lastScanTime) / 1000);
    this.#setConditionGauges(status);
  }

  get handledRequest(): string | undefined {
    return this.#status.lastHandledRequestedAt;
  }

  setSummary(summary: Summary): void {
    this.#summary = summary;
    this.#metrics.setSummary(summary);
  }

  observer(generation: number): PassObserver {
    return {
      onProbe: (result, seconds) => this.#metrics.observe('probe', result, seconds),
      onRecovery: (message) => this.#announce([eventOf('StateRecovered', message)]),
      onTakeover: (message) => this.#announce([eventOf('PinsTakenOver', message)]),
      onTrustChange: (change) => {
        const { name: host, id, kind, from, to, by } = change;
        this.#log.info(describeHostChange(change), { reason: 'TrustChanged', host, id, kind, from, to, by });
      },
      onSave: (summary, transitions) => {
        this.setSummary(summary);
        this.#metrics.countDrift(transitions);
        this.#announce(hostEvents(transitions));
      },
      onPublish: ({ bytes }, isLast) => {
        this.#metrics.set('outputBytes', bytes);
        if (!isLast) this.progress(generation);
      },
      onDelay: () => this.progress(generation),
    };
  }

  /** Writes the status of a pass that is under way. If that fails, the write at the end of the pass reports it. */
  progress(generation: number): void {
    // A write that still waits will carry this news. More would keep the next pass waiting, for a time-out each.
    if (this.#statusWrites.pendingCount > 0) return;
    this.#writeStatus(generation, { kind: 'progressing' }).catch(() => undefined);
  }

  async conclude(generation: number, outcome: ReconcileOutcome, handledRequest?: string): Promise<void> {
    if (outcome.kind === 'passed' && outcome.report.result.kind === 'published' && hasScanned(outcome.report)) {
      this.#metrics.set('lastSuccess', outcome.report.scannedAt / 1000);
    }
    this.#metrics.set('changeWaiting', Number(outcome.kind === 'suspended' && outcome.isChangeWaiting));
    this.#log.debug('pass ended', { generation, outcome: outcome.kind, hosts: this.#summary?.counts });
    this.#complain(outcome);
    await this.#writeStatus(generation, outcome, handledRequest);
  }

  /** Waits for the events that are still on their way. */
  async flush(): Promise<void> {
    await this.#eventWrites(() => undefined);
  }

  /** Logs each trouble when it appears, not on every pass. */
  #complain(outcome: ReconcileOutcome): void {
    if (outcome.kind === 'progressing' || outcome.kind === 'suspended') return;
    const { failures = [], warnings = [], result } = outcome.kind === 'passed' ? outcome.report : {};
    const errors = [
      ...('message' in outcome ? [outcome] : failures),
      ...(result?.kind === 'stalled' ? [result.stall] : []),
    ].map(({ message }) => message);
    const shown = warnings.slice(0, 100);
    for (const message of errors) if (!this.#complaints.has(message)) this.#log.error(message);
    for (const message of shown) if (!this.#complaints.has(message)) this.#log.warn(message);
    this.#complaints = new Set([...errors, ...shown]);
  }

  #writeStatus(generation: number, outcome: ReconcileOutcome, handledRequest?: string): Promise<void> {
    return this.#statusWrites(async () => {
      const { name, namespace, uid } = this.#name;
      const previous = this.#status;
      const next = nextStatus({
        name: this.#name,
        generation,
        previous,
        outcome,
        summary: this.#summary,
        handledRequest,
        now: new Date(),
      });
      const status = JSON.parse(JSON.stringify(next)) as Status;
      this.#setConditionGauges(status);
      if (isDeepStrictEqual(status, previous)) return;
      // The uid keeps this status off a new resource of the same name.
      const body = { apiVersion: API_VERSION, kind: KIND, metadata: { name, uid }, status };
      const request = { ...INVENTORIES, name, namespace, body, fieldManager: 'ssh-inventory', force: true };
      await this.#kube.call(
        `write the status of SshInventory ${namespace}/${name}`,
        (options) => this.#kube.custom.patchNamespacedCustomObjectStatus(request, options),
        { headers: APPLY },
      );
      this.#status = status;
      for (const event of conditionEvents(previous, status)) {
        if (event.type === 'Normal') this.#log.info(event.message, { reason: event.reason });
        this.#sendEvent(event);
      }
    });
  }

  #setConditionGauges({ conditions = [] }: Status): void {
    const holds = (wanted: string): boolean =>
      conditions.some(({ type, status }) => type === wanted && status === 'True');
    this.#metrics.set('ready', Number(holds('Ready')));
    this.#metrics.set('degraded', Number(holds('Degraded')));
  }

  #announce(events: readonly InventoryEvent[]): void {
    for (const event of events) {
      this.#log[event.type === 'Warning' ? 'warn' : 'info'](event.message, { reason: event.reason });
      this.#sendEvent(event);
    }
  }

  /** Events are best effort, and never hold up or fail a pass. */
  #sendEvent({ type, reason, message }: InventoryEvent): void {
    const { name, namespace, uid } = this.#name;
    const now = new Date();
    const body = {
      metadata: { generateName: `${name}-` },
      involvedObject: { apiVersion: API_VERSION, kind: KIND, name, namespace, uid },
      source: { component: 'ssh-inventory' },
      type,
      reason,
      message: printable(message, 1000),
      count: 1,
      firstTimestamp: now,
      lastTimestamp: now,
    };
    this.#eventWrites(() =>
      this.#kube.call(`create an event in ${namespace}`, (options) =>
        this.#kube.core.createNamespacedEvent({ namespace, body }, options),
      ),
    ).catch((error) => {
      const failure = messageOf(error);
      if (failure === this.#lastEventFailure) return;
      this.#lastEventFailure = failure;
      this.#log.warn(failure);
    });
  }
}
