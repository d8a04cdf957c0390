// The operator's way through the stages. Scans and refusals are jobs beside the passes, so that none waits for another.
import type { Spec } from '../api/spec.ts';
import { aheadOfScans } from '../basics/event-loop.ts';
import { Job, type Run } from '../basics/job.ts';
import { backOffMs, jittered, milliseconds, within } from '../basics/time.ts';
import { hasNews } from '../discovery/discover.ts';
import { type Discovery, type FleetSource, isSameFleet } from '../discovery/discovery.ts';
import { type ScanRequest, scanServes } from '../discovery/scanner.ts';
import { hasScanned, isMoving, type PassReport } from '../report/pass-report.ts';
import { intervalsOf } from '../verify/schedule.ts';
import { announceLostTrust } from './announce.ts';
import { actOn, readStorage, type Stages } from './pass.ts';
import type { PassObserver, PassRequest } from './request.ts';

/** What a resource asks for. */
export interface Desired {
  spec: Spec;
  /** Its request for a rescan. Each value is acted on once. */
  request?: string;
}

export interface LoopOptions extends Pick<ScanRequest, 'onScan'>, Pick<PassRequest, 'loginKeys'> {
  signal: AbortSignal;
  /** The request that an earlier process answered. */
  handledRequest?: string;
  openSource: (spec: Spec) => Promise<FleetSource>;
  /** The job that calls `pass`. */
  passes: Pick<Job, 'request' | 'interrupt'>;
}

export interface PassResult {
  /** Undefined while a part of the spec still waits for EC2. */
  report?: PassReport;
  /** Whether this pass was on a scan that was made for the resource's request. */
  hasRescanned: boolean;
  /** Until the next pass, if nothing asks for one sooner. */
  restMs: number;
}

interface Scan {
  desired: Desired;
  source: FleetSource;
  discovery: Discovery;
  /** False while some regions have not answered. */
  isWhole: boolean;
  /** Whether a pass on it has ended. */
  wasActedOn: boolean;
  endedAt: number;
  /** How many scans in a row have reached no region. */
  failures: number;
  /** A factor on the interval until the next. */
  jitter: number;
}

// Whoever asks for other instances expects to see them as they are now.
const NEW_SPEC_AGE_MS = 10_000;
const FIRST_RETRY_MS = 250;
// Most scans are quicker than this, and a pass on the old one would then be cut short.
const WAIT_FOR_SCAN_MS = 1000;
// Unless its writes are slow, the pass has published an alarm by then, and the files need no second write.
const WAIT_FOR_PASS_MS = 1000;
// A long run of probes ends, so that the status tells of it, and goes on in the next pass.
const LONGEST_PROBING_MS = 120_000;
// Ample for a probe and its share of the writes.
const PROBING_MS_PER_HOST = 4;
// A pass waits for Systems Manager until the next is due, but at least for as long as a healthy instance takes.
const LEAST_PATIENCE_MS = 5000;
// A pass that waits for new instances ends this often, so that the status stays current.
const LINGER_MS = 10_000;

const answers = (scan: Scan | undefined, { spec, request }: Desired): scan is Scan =>
  scan !== undefined && scan.desired.request === request && scanServes(scan.desired.spec, spec);

export class Loop {
  readonly #stages: Stages;
  readonly #options: LoopOptions;
  readonly #scans: Job;
  readonly #refusals: Job;
  /** Undefined while the resource is suspended or invalid. */
  #desired?: Desired;
  /** What the running scan is for. */
  #scanning?: Desired;
  #scan?: Scan;
  /** Set while a pass waits for a scan. */
  #onScanned?: () => void;
  #takenRequest?: string;
  /** The part of a scan whose hosts were rechecked for a request, while other regions hung. */
  #recheckedPart?: Discovery;
  /** Of the pass under way. */
  #observer?: PassObserver;
  /** What the pass under way works from, if a scan that differs from it may cut it short. */
  #replaceable?: Discovery;
  /** Whether a pass was cut short, and none on a whole scan has run its course since. */
  #isOwedWholePass = false;
  #last?: { desired: Desired; scan: Scan; spec: Spec; awaitsSshd: boolean };

  constructor(stages: Stages, options: LoopOptions) {
    const { signal, passes } = options;
    const { clock, publisher, state } = stages;
    this.#stages = stages;
    this.#options = options;
    this.#takenRequest = options.handledRequest;
    // A pass reports the trouble, and makes the files whole once it is over.
    const besidePasses = { signal, clock, onTrouble: () => passes.request() };
    this.#scans = new Job((run) => this.#scanIfDue(run), besidePasses);
    this.#refusals = new Job(async () => this.#desired && aheadOfScans(publisher.refuse()), besidePasses);
    const soon = (work: () => void | Promise<void>): Job =>
      new Job(() => clock.sleep(WAIT_FOR_PASS_MS, signal).then(work), { signal, clock });
    const refuseSoon = soon(() => this.#refusals.request());
    const tellSoon = soon(() => this.#tellOfAlarms());
    state.onAlarm = (id) => {
      tellSoon.request();
      // Added refusals would shut out a valid certificate too, which a write that is only slow does not call for.
      if (!publisher.hasAuthority(id)) refuseSoon.request();
    };
  }

  /** Takes the resource as it is now. A revocation that is new to this process goes into the files at once. */
  follow(desired: Desired | undefined): void {
    if (desired === this.#desired) return;
    this.#desired = desired;
    if (desired === undefined) {
      // Nobody knows how long the pause will be, so whatever follows gets a scan of its own.
      this.#scan = undefined;
      this.#scans.interrupt();
      return;
    }
    if (this.#stages.publisher.follow(desired.spec)) this.#refusals.request();
    if (this.#scanning && !scanServes(this.#scanning.spec, desired.spec)) this.#scans.interrupt();
    else this.#scans.request();
  }

  /** Acts on the last scan. */
  async pass(desired: Desired, observer: PassObserver, run: Run): Promise<PassResult> {
    const { clock } = this.#stages;
    const { passMs, recheckMs } = intervalsOf(desired.spec);
    // A scan that ends asks for a pass. This is for rechecks, and for the day that EC2 hangs.
    const restMs = jittered(Math.min(2 * passMs, Math.max(recheckMs / 4, passMs)));
    if (!answers(this.#scan, desired)) {
      const scanned = new Promise<void>((resolve) => {
        this.#onScanned = resolve;
      });
      await within(WAIT_FOR_SCAN_MS, scanned, run.interrupted, clock);
      this.#onScanned = undefined;
    }
    const scan = await this.#prepare(observer);
    if (scan === undefined) return { hasRescanned: false, restMs };

    const isInForce = scan.isWhole && scanServes(scan.desired.spec, desired.spec);
    const onPublish: PassObserver['onPublish'] = (output, isLast) => observer.onPublish?.(output, isLast && isInForce);
    const report = await this.#actOn(scan, desired, { ...observer, onPublish }, run);
    const hasRescanned = isInForce && answers(scan, desired);
    const untilMoveMs = isMoving(report) ? this.#stages.publisher.propagationMs : Infinity;
    const goesOn = !report.isComplete || (report.awaitsSshd && !run.wanted.aborted);
    return { report: isInForce ? report : undefined, hasRescanned, restMs: goesOn ? 0 : Math.min(restMs, untilMoveMs) };
  }

  /** Reads the storage, and resolves with the scan to act on, if there is one yet. */
  async #prepare(observer: PassObserver): Promise<Scan | undefined> {
    let scan: Scan | undefined;
    try {
      await readStorage(this.#stages, observer.onRecovery);
      // This pass may end an alarm that only the files had, and fail to save that. ssh would then refuse a Trusted host.
      await announceLostTrust(this.#stages.state, observer);
      if (this.#scans.trouble !== undefined) throw new Error(this.#scans.trouble);
      scan = this.#scan;
      return scan;
    } finally {
      // This pass will not write the files anew, and they may lack refusals.
      if (scan === undefined) this.#refusals.request();
    }
  }

  async #actOn(
    scan: Scan,
    desired: Desired,
    observer: PassObserver,
    { wanted, interrupted }: Run,
  ): Promise<PassReport> {
    const { clock } = this.#stages;
    const last = this.#last;
    // A spec that needs more of EC2 keeps the old plan until it has it. What it says of keys does not wait.
    const { hostKeys, output } = desired.spec;
    const spec = scanServes(scan.desired.spec, desired.spec)
      ? desired.spec
      : { ...(last?.spec ?? scan.desired.spec), hostKeys, output };
    const isRequested =
      desired.request !== undefined && desired.request !== this.#takenRequest && answers(scan, desired);
    const recheckAll = isRequested && this.#recheckedPart !== scan.discovery;
    // Were every pass cut short, a slow host in a restless fleet would never get its verdict.
    this.#replaceable = recheckAll || this.#isOwedWholePass ? undefined : scan.discovery;
    const wrapUp = new AbortController();
    const request: PassRequest = {
      ...observer,
      spec,
      source: scan.source,
      loginKeys: this.#options.loginKeys,
      directory: spec.output.mountPath,
      useProfiles: false,
      recheckAll,
      patienceMs: recheckAll ? undefined : Math.max(intervalsOf(spec).passMs, LEAST_PATIENCE_MS),
      // A pass that has something new to report ends as soon as it can. The next one waits for new instances.
      linger: { ms: last?.awaitsSshd && last.desired === desired && last.scan === scan ? LINGER_MS : 0, until: wanted },
      wrapUp: wrapUp.signal,
      onPlanned: (hosts) => {
        if (isRequested && scan.isWhole) this.#takenRequest = desired.request;
        if (isRequested) this.#recheckedPart = scan.isWhole ? undefined : scan.discovery;
        const longestMs =
          Math.max(LONGEST_PROBING_MS, hosts * PROBING_MS_PER_HOST) + 3 * milliseconds(hostKeys.timeout);
        const ended = new Promise((resolve) => wrapUp.signal.addEventListener('abort', resolve));
        if (interrupted.aborted) wrapUp.abort();
        else void within(longestMs, ended, interrupted, clock).then(() => wrapUp.abort());
      },
    };
    this.#observer = observer;
    try {
      const report = await actOn(scan.discovery, this.#stages, request, this.#recheckedPart);
      this.#last = { desired, scan, spec, awaitsSshd: report.awaitsSshd };
      return report;
    } finally {
      wrapUp.abort();
      this.#observer = undefined;
      this.#replaceable = undefined;
      this.#isOwedWholePass = interrupted.aborted || (this.#isOwedWholePass && !scan.isWhole);
      if (!scan.wasActedOn) this.#scans.request();
      scan.wasActedOn = true;
    }
  }

  /** A pass that has ended has told of its alarms. One that is under way may hang on a write. */
  async #tellOfAlarms(): Promise<void> {
    if (this.#observer) await announceLostTrust(this.#stages.state, this.#observer);
    this.#observer?.onDelay?.();
  }

  /** Resolves with the milliseconds until a scan is due, if one will be without further ado. */
  async #scanIfDue({ interrupted }: Run): Promise<number | undefined> {
    const desired = this.#desired;
    if (desired === undefined) return undefined;
    const waitMs = this.#untilScanMs(desired);
    if (waitMs > 0) return waitMs;
    this.#scanning = desired;
    try {
      // A scan that the spec no longer needs is left to end by itself, since it may be the one that hangs.
      await within(Infinity, this.#makeScan(desired, interrupted), interrupted, this.#stages.clock);
    } finally {
      this.#scanning = undefined;
    }
    // The spec may have changed meanwhile, so the next run works out the wait.
    return 0;
  }

  #untilScanMs(desired: Desired): number {
    const scan = this.#scan;
    if (!answers(scan, desired) || !scan.isWhole) return 0;
    // The edit may be the cure.
    if (scan.desired !== desired && scan.discovery.scans.some(({ failure }) => failure)) return 0;
    const { passMs } = intervalsOf(desired.spec);
    const gapMs =
      scan.failures > 0 ? backOffMs(scan.failures, FIRST_RETRY_MS, passMs) : milliseconds(desired.spec.interval);
    // Beside the probes of a large fleet, a scan would only take the processor from them.
    const probingMs = scan.wasActedOn ? 0 : scan.discovery.instances.size * PROBING_MS_PER_HOST;
    return scan.endedAt + Math.max(gapMs * scan.jitter, probingMs) - this.#stages.clock.steadyNow();
  }

  async #makeScan(desired: Desired, abandoned: AbortSignal): Promise<void> {
    const { scanner, state, clock } = this.#stages;
    const { openSource, onScan, passes } = this.#options;
    const { spec, request } = desired;
    const before = this.#scan;
    const isRequested = request !== undefined && request !== (before?.desired.request ?? this.#takenRequest);
    const isAwaited = !answers(before, desired);
    // With half, all resources together make at most two scans an interval.
    const sharedScanAgeMs = isRequested
      ? 0
      : Math.min(milliseconds(spec.interval) / 2, isAwaited ? NEW_SPEC_AGE_MS : Infinity);
    const source = await openSource(spec);
    const deliver = (discovery: Discovery, isWhole: boolean): void => {
      if (abandoned.aborted) return;
      const failures = hasScanned(discovery) ? 0 : (before?.failures ?? 0) + 1;
      const isNews = isWhole && this.#replaceable && !isSameFleet(this.#replaceable, discovery);
      this.#scan = {
        desired,
        source,
        discovery,
        isWhole,
        wasActedOn: false,
        endedAt: clock.steadyNow(),
        failures,
        jitter: jittered(1),
      };
      if (isWhole) onScan?.(discovery.scans);
      if (this.#onScanned) this.#onScanned();
      else if ((isAwaited || isNews) && this.#recheckedPart === undefined) passes.interrupt();
      else passes.request();
    };
    if (isRequested) scanner.retryFailedLookUps();
    const whole = await scanner.scan({ spec, source, sharedScanAgeMs }, state.records, (soFar) => {
      // After a start there is no last scan to work from, and the hosts as the state last saw them must do.
      if (hasNews(soFar) || before === undefined) deliver(soFar, false);
    });
    deliver(whole, true);
  }
}
