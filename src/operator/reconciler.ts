import { type OperatorPolicy, policyProblems } from '../api/policy.ts';
import { InvalidResource } from '../api/problem.ts';
import { parseSpec } from '../api/resource.ts';
import type { Spec } from '../api/spec.ts';
import { Job, type Run } from '../basics/job.ts';
import { Stall } from '../basics/stall.ts';
import { messageOf } from '../basics/text.ts';
import { milliseconds, steadyNow } from '../basics/time.ts';
import { awsSource, type SharedCalls } from '../discovery/aws-source.ts';
import type { FleetSource } from '../discovery/discovery.ts';
import { isPassingConflict, type Kube } from '../kube/client.ts';
import { type InventoryObject, requestOf } from '../kube/inventory-object.ts';
import { hasScanned } from '../report/pass-report.ts';
import { summarize } from '../report/summary.ts';
import { Inventory } from '../sync/inventory.ts';
import type { Desired, Loop } from '../sync/loop.ts';
import { intervalsOf } from '../verify/schedule.ts';
import type { Delivery } from './copies/copies.ts';
import type { Log } from './reporting/log.ts';
import type { InventoryMetrics } from './reporting/metrics.ts';
import { Reporter } from './reporting/reporter.ts';
import { Suspension, type ReconcileOutcome } from './reporting/status.ts';
import { Secrets } from './secrets.ts';
import { ClusterStorage } from './storage.ts';

export interface ReconcileSettings extends OperatorPolicy {
  awsTimeoutMs: number;
  propagationMs: number;
  /** The same for all resources. */
  sharedCalls: SharedCalls;
}

interface ReconcileContext {
  settings: ReconcileSettings;
  metrics: InventoryMetrics;
  log: Log;
  delivery: Delivery;
  stopped: AbortSignal;
}

const STALL_RETRY_MS = 60_000;
// One more than a key must miss for rechecks to count as behind.
const RECHECKS_TO_JUDGE = 4;

interface Reconciled {
  outcome: ReconcileOutcome;
  /** Whether a request for a rescan is answered: by a whole pass, or by a stall, which trying again would not cure. */
  isAnswer?: boolean;
  next: number | 'retry';
}

/** Keeps one resource's files and status as its spec asks. Each has its own, so a slow resource holds up no other. */
export class Reconciler {
  readonly storage: ClusterStorage;
  readonly reporter: Reporter;
  readonly passes: Job;
  /** Why the operator may no longer read the resource, while that is so. */
  listDenial?: string;
  readonly #inventory: Inventory;
  readonly #loop: Loop;
  readonly #suspension: Suspension;
  readonly #secrets: Secrets;
  readonly #settings: ReconcileSettings;
  readonly #metrics: InventoryMetrics;
  readonly #stopped: AbortSignal;
  readonly #startedAt = steadyNow();
  #generation: number;
  #desired: Desired | Error;
  #request?: string;
  #source?: { accounts: string; source: Promise<FleetSource> };
  #hasRead = false;
  #isConfigured = false;

  constructor(kube: Kube, object: InventoryObject, context: ReconcileContext) {
    const { settings, metrics, log, delivery, stopped: signal } = context;
    this.storage = new ClusterStorage(kube, object.metadata, settings.propagationMs, delivery);
    this.reporter = new Reporter(kube, object, metrics, log);
    this.#inventory = new Inventory(this.storage);
    this.#suspension = new Suspension(object);
    this.#secrets = new Secrets(kube, object.metadata.namespace);
    this.#settings = settings;
    this.#metrics = metrics;
    this.#stopped = signal;
    this.#generation = object.metadata.generation;
    this.#request = requestOf(object);
    this.#desired = this.#desiredIn(object);
    this.passes = new Job((run) => this.#reconcile(run), {
      signal,
      longestRetryMs: () => this.#passMs(),
      onTrouble: (trouble) => trouble && log.error(trouble),
    });
    this.#loop = this.#inventory.loop({
      signal,
      passes: this.passes,
      loginKeys: this.#secrets,
      handledRequest: this.reporter.handledRequest,
      openSource: (spec) => this.#sourceFor(spec),
      onScan: (scans) => metrics.setScans(scans),
    });
    this.passes.request();
  }

  update(object: InventoryObject): void {
    const { generation } = object.metadata;
    if (generation === this.#generation && requestOf(object) === this.#request) return;
    this.#generation = generation;
    this.#request = requestOf(object);
    this.#desired = this.#desiredIn(object);
    // A revocation does not wait for the pass under way to end.
    if (this.#hasRead && this.#isConfigured) this.#loop.follow(this.#desiredIfActive());
    this.passes.interrupt();
  }

  #desiredIn(object: InventoryObject): Desired | Error {
    try {
      const spec = parseSpec(object.spec ?? {});
      const problems = policyProblems(spec, this.#settings);
      if (problems.length > 0) throw new InvalidResource(problems);
      return { spec, request: requestOf(object) };
    } catch (error) {
      return error as Error;
    }
  }

  #desiredIfActive(): Desired | undefined {
    return this.#desired instanceof Error || this.#desired.spec.suspend ? undefined : this.#desired;
  }

  #passMs(): number {
    return this.#desired instanceof Error ? STALL_RETRY_MS : intervalsOf(this.#desired.spec).passMs;
  }

  async #reconcile(run: Run): Promise<number | 'retry'> {
    const startedAt = performance.now();
    const generation = this.#generation;
    const request = this.#request;
    const { outcome, isAnswer, next } = await this.#act(run).catch((error: unknown) => this.#afterError(error, run));
    if (this.#stopped.aborted) return 0;
    await this.reporter.conclude(generation, outcome, isAnswer ? request : undefined);
    if (outcome.kind !== 'suspended' && outcome.kind !== 'progressing') {
      const result = outcome.kind === 'passed' && hasScanned(outcome.report) ? 'success' : 'failure';
      this.#metrics.observe('reconcile', result, (performance.now() - startedAt) / 1000);
    }
    return next;
  }

  async #act(run: Run): Promise<Reconciled> {
    const generation = this.#generation;
    const desired = this.#configured();
    const observer = this.reporter.observer(generation);
    // A changed key is reported from the stored state at once, even if no pass can run.
    if (!this.#hasRead) {
      this.reporter.setSummary(summarize(await this.#inventory.read(observer.onRecovery)));
      this.#hasRead = true;
    }
    this.#loop.follow(desired instanceof Error ? undefined : this.#desiredIfActive());
    if (desired instanceof Error) throw desired;
    const { spec } = desired;
    if (spec.suspend) {
      const isChangeWaiting = this.#suspension.isChangeWaiting(spec, generation);
      return { outcome: { kind: 'suspended', isChangeWaiting }, next: Infinity };
    }

    this.reporter.progress(generation);
    const { report, hasRescanned, restMs: next } = await this.#loop.pass(desired, observer, run);
    if (report?.result.kind === 'published') this.#suspension.notePublished(spec);
    if (report === undefined || (!report.isComplete && run.interrupted.aborted))
      return { outcome: { kind: 'progressing' }, next };

    report.failures.push(...(await this.storage.deliveryFailures(run.interrupted)));
    if (this.listDenial !== undefined) {
      report.failures.push({ kind: 'access', message: `changes to the spec go unseen: ${this.listDenial}` });
    }
    const isAnswer = hasRescanned && report.isComplete;
    const isNew = steadyNow() < this.#startedAt + RECHECKS_TO_JUDGE * intervalsOf(spec).recheckMs;
    const isTooNewToJudgeRechecks = isNew && !(isAnswer && desired.request !== this.reporter.handledRequest);
    const configMapName = this.storage.target.nameOf(0);
    return { outcome: { kind: 'passed', report, configMapName, isTooNewToJudgeRechecks }, isAnswer, next };
  }

  /** The storage takes a new spec only between passes. */
  #configured(): Desired | Error {
    const desired = this.#desired;
    // An earlier suspension must not go on silencing the alerts about a spec that is now at fault.
    this.#metrics.set('suspended', 0);
    if (desired instanceof Error) return desired;
    try {
      this.storage.configure(desired.spec);
      this.#isConfigured = true;
    } catch (error) {
      return error as Error;
    }
    this.#metrics.set('suspended', Number(desired.spec.suspend));
    this.#metrics.set('interval', milliseconds(desired.spec.interval) / 1000);
    return desired;
  }

  /** Kept between scans for its credentials, connections and list of regions. */
  #sourceFor(spec: Spec): Promise<FleetSource> {
    const accounts = JSON.stringify([spec.accounts, spec.regions]);
    if (this.#source?.accounts !== accounts) {
      const { awsTimeoutMs: timeoutMs, allowedRoleArns, sharedCalls } = this.#settings;
      const options = { timeoutMs, allowedRoleArns, sharedCalls };
      this.#source = { accounts, source: awsSource(spec, (account) => this.#secrets.credentialsOf(account), options) };
    }
    return this.#source.source;
  }

  #afterError(error: unknown, run: Run): Reconciled {
    if (error instanceof InvalidResource || error instanceof Stall) {
      const reason = error instanceof Stall ? error.reason : 'InvalidSpec';
      const next = Math.min(STALL_RETRY_MS, this.#passMs());
      return { outcome: { kind: 'stalled', reason, message: error.message }, isAnswer: true, next };
    }
    const isQuiet = isPassingConflict(error, run);
    return {
      outcome: isQuiet ? { kind: 'progressing' } : { kind: 'failed', message: messageOf(error) },
      next: 'retry',
    };
  }
}
