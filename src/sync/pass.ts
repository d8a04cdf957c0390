// One pass: discovery -> plan -> verify -> trust -> state -> publish.
import { aheadOfScans } from '../basics/event-loop.ts';
import type { Clock } from '../basics/time.ts';
import { hasNews } from '../discovery/discover.ts';
import type { Discovery } from '../discovery/discovery.ts';
import { Scanner } from '../discovery/scanner.ts';
import type { Host } from '../plan/host.ts';
import { Publisher } from '../publish/publisher.ts';
import { type PassReport, reportNothingKnown, reportPass } from '../report/pass-report.ts';
import { StateCache } from '../state/state-cache.ts';
import { stateOf } from '../trust/verdict.ts';
import { Verifier } from '../verify/verifier.ts';
import { type PassPlan, PlanCache } from './plan-cache.ts';
import { publishWhileVerifying } from './publish-loop.ts';
import type { PassObserver, PassRequest } from './request.ts';
import { saveAndPublish } from './save-and-publish.ts';

/** The stages of a pass, each with what it remembers of the last pass. */
export interface Stages {
  scanner: Scanner;
  plans: PlanCache;
  verifier: Verifier;
  state: StateCache;
  publisher: Publisher;
  clock: Clock;
}

/** Each stage in turn, as a command runs them. The operator scans beside its passes instead: see loop.ts. */
export async function runPass(stages: Stages, request: PassRequest): Promise<PassReport> {
  stages.publisher.follow(request.spec);
  await readStorage(stages, request.onRecovery);
  if (request.recheckAll) stages.scanner.retryFailedLookUps();

  // While a region hangs, the others are probed and published. The pass then goes on, and ends with every region's word.
  const unfinished: PassRequest = { ...request, onPublish: (output) => request.onPublish?.(output, false) };
  let partial: Discovery | undefined;
  const whole = await stages.scanner.scan(request, stages.state.records, async (soFar) => {
    if (!hasNews(soFar)) return;
    partial = soFar;
    await actOn(soFar, stages, unfinished);
  });
  return actOn(whole, stages, request, partial);
}

/** All of a pass that follows the scan. `earlier` is the part of that scan whose hosts were rechecked already. */
export async function actOn(
  discovery: Discovery,
  stages: Stages,
  request: PassRequest,
  earlier?: Discovery,
): Promise<PassReport> {
  const { plans, verifier, state } = stages;
  const hasEveryScanFailed = discovery.scans.length > 0 && discovery.scans.every(({ failure }) => failure);
  if (hasEveryScanFailed && state.records.size === 0) return reportNothingKnown(discovery);

  if (request.recheckAll && earlier === undefined) {
    plans.lookForOrphansAgain();
    verifier.logins.clear();
  }
  const plan = await plans.plan(request, discovery);
  const plannedAt = stages.clock.steadyNow();
  if (request.recheckAll) verifier.hurry(hostsToRecheck(plan, stages, earlier));
  const { hosts, policyOf } = plan;
  request.onPlanned?.(hosts.size);

  const { published, isComplete } = await publishWhileVerifying({
    // Each visit ends in a verdict, which has `trust/` decide and puts the result in the state.
    verify: ({ signal, untilPublishingEnds }) =>
      verifier.visitDueHosts({ request, discovery, hosts, policyOf, state, signal, untilPublishingEnds }),
    publish: (isLast) => aheadOfScans(saveAndPublish(stages, plan, request, isLast)),
    state,
    wrapUp: request.wrapUp,
    clock: stages.clock,
  });
  const { spec, source } = request;
  const { summary, result } = published;
  return reportPass({ spec, source, summary, result, discovery, plan, plannedAt, state, verifier, isComplete });
}

/** Takes in what others have done to the state and the files since the last pass. */
export async function readStorage(stages: Stages, onRecovery: PassObserver['onRecovery']): Promise<void> {
  await stages.publisher.refresh();
  const { doubtful, warning } = await stages.state.refresh();
  stages.verifier.hurry(doubtful);
  if (warning) onRecovery?.(warning);
}

/** Leaves out those that were rechecked while a region hung, unless a bastion in that region may have been in their way. */
function hostsToRecheck({ hosts }: PassPlan, { state }: Stages, earlier: Discovery | undefined): string[] {
  const wasRechecked = ({ id, route }: Host): boolean =>
    earlier !== undefined &&
    earlier.instances.has(id) &&
    !earlier.stale.has(id) &&
    (route.kind !== 'bastion' || stateOf(state.trustOf(id)) === 'Trusted');
  return [...hosts.values()].filter((host) => !wasRechecked(host)).map(({ id }) => id);
}
