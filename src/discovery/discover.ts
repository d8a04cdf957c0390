// Works out which instances exist, from EC2, from a saved list, or from what is remembered.
import { entryFor } from '../api/members.ts';
import type { Spec } from '../api/spec.ts';
import { type Instance, type Scope, scopeKey } from '../aws/instance.ts';
import type { Clock } from '../basics/time.ts';
import type { Discovery, FleetSource, KnownHosts } from './discovery.ts';
import type { ImageNames } from './image-names.ts';
import { ScanSteps } from './scan-steps.ts';
import { type RegionScan, scanAccounts, seenBefore } from './scan.ts';
import { TagSurvey } from './tag-survey.ts';

export interface DiscoverInput {
  spec: Spec;
  source: FleetSource;
  records: KnownHosts;
  previous?: Discovery;
  imageNames: ImageNames;
  clock: Clock;
  /** How old another resource's scan may be, to serve for this one. Unset, nothing is shared. */
  maxAgeMs?: number;
  /** Gets what the other regions gave, if some hang. The whole discovery waits for it. */
  onPartial?: (discovery: Discovery) => unknown;
}

// Longer than EC2 takes for a page, and well short of the deadline of a call.
const SILENCE_MS = 5000;

export async function discover(input: DiscoverInput): Promise<Discovery> {
  const { source, maxAgeMs, onPartial, clock } = input;
  const survey = new TagSurvey(input.spec);
  const start = { now: clock.now(), steadyNow: clock.steadyNow() };
  let steadyAt = start.steadyNow;
  const discoveryOf = (scans: readonly RegionScan[]): Discovery =>
    assemble(input, { at: start.now - Math.round(start.steadyNow - steadyAt), steadyAt }, survey, scans);
  if (source.kind !== 'ec2') return discoveryOf([]);

  const steps = new ScanSteps(clock);
  const onShared = (startedAt: number): void => {
    steadyAt = Math.min(steadyAt, startedAt);
  };
  const reuse = (instance: Instance): Instance | undefined => seenBefore(instance, input);
  const sharing = maxAgeMs === undefined ? undefined : { maxAgeMs, onReply: steps.noteReply, onShared, reuse };
  const scanInput = { ...input, ...start, ec2: source.ec2, keepTag: survey.keepTag, sharing };
  const whole = scanAccounts({ ...scanInput, step: steps.run });
  if (onPartial && (await steps.stalls(whole, SILENCE_MS))) {
    const soFar = await scanAccounts({ ...scanInput, step: steps.replay });
    await onPartial(discoveryOf(soFar));
  }
  return discoveryOf(await whole);
}

/** Whether some region has told of an instance. */
export const hasNews = ({ instances, stale }: Discovery): boolean => [...instances.keys()].some((id) => !stale.has(id));

function assemble(
  input: DiscoverInput,
  times: Pick<Discovery, 'at' | 'steadyAt'>,
  { keepTag, similarKeys }: TagSurvey,
  scans: readonly RegionScan[],
): Discovery {
  const { source, records } = input;
  const discovery: Discovery = {
    ...times,
    scans: [],
    instances: new Map(),
    stale: new Set(),
    absent: new Map(),
    warnings: [],
  };
  if (source.kind === 'ec2') addScans(discovery, scans, input);
  if (source.kind === 'list') addSavedList(discovery, source.instances(keepTag), records);
  if (source.kind === 'remembered') keepLastSeen(discovery, input, () => true);

  for (const { id, scope } of records.values()) {
    if (scope && source.onlyRegions?.includes(scope.region) === false) discovery.stale.add(id);
  }
  if (source.kind !== 'remembered' && discovery.scans.every(({ failure }) => failure === undefined)) {
    discovery.coverage = { similarTagKeys: similarKeys, onlyRegions: source.onlyRegions };
  }
  return discovery;
}

function addScans(discovery: Discovery, scans: readonly RegionScan[], input: DiscoverInput): void {
  for (const { result, instances, absent, unconfirmed, warnings } of scans) {
    discovery.scans.push(result);
    discovery.warnings.push(...warnings);
    for (const instance of [...instances, ...unconfirmed]) {
      // Two accounts of the spec may be one AWS account. The instance then belongs to the first.
      if (!discovery.instances.has(instance.id)) discovery.instances.set(instance.id, instance);
    }
    for (const { id } of unconfirmed) discovery.stale.add(id);
    for (const [id, why] of absent) discovery.absent.set(id, why);
  }
  const failures = discovery.scans.filter(({ failure }) => failure);
  if (failures.length > 0) keepLastSeen(discovery, input, outOfSight(failures, input));
}

function addSavedList(discovery: Discovery, instances: readonly Instance[], records: KnownHosts): void {
  for (const { id, scope, absence } of records.values()) {
    if (scope) discovery.absent.set(id, absence?.kind === 'ended' ? 'ended' : 'missing');
  }
  for (const instance of instances) {
    if (instance.state === 'ended') discovery.absent.set(instance.id, 'ended');
    else discovery.instances.set(instance.id, instance);
  }
}

/**
 * Whether a scope's hosts are out of sight. They are if its scan failed. They also are if its account left the spec
 * while a new account fails, since the new one may be the old one under another name.
 */
function outOfSight(failures: readonly Scope[], { spec, records }: DiscoverInput): (scope: Scope) => boolean {
  const failedKeys = new Set(failures.map(scopeKey));
  const withHosts = new Set([...records.values()].map(({ scope }) => scope?.account));
  const regionsOfNew = new Set(failures.filter(({ account }) => !withHosts.has(account)).map(({ region }) => region));
  return (scope) =>
    failedKeys.has(scopeKey(scope)) ||
    ((regionsOfNew.has(scope.region) || regionsOfNew.has('*')) && entryFor(spec, scope.account) === undefined);
}

function keepLastSeen(
  { instances, stale }: Discovery,
  { records, previous }: DiscoverInput,
  isOutOfSight: (scope: Scope) => boolean,
): void {
  const keep = (id: string, scope: Scope | undefined, instance: Instance | undefined): void => {
    if (scope === undefined || !isOutOfSight(scope) || instances.has(id)) return;
    stale.add(id);
    if (instance) instances.set(id, instance);
  };
  for (const { id, scope, instance } of records.values()) keep(id, scope, instance);
  // Instances that are not listed still hold addresses that a listed one may share.
  for (const instance of previous?.instances.values() ?? []) keep(instance.id, instance, instance);
}
