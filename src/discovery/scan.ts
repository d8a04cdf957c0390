// Asks EC2 for the instances of every account and region.
import { memberIdIn, memberName } from '../api/members.ts';
import { type Account, accountsOf, type Spec } from '../api/spec.ts';
import type { Ec2, Member } from '../aws/ec2.ts';
import type { Instance, Scope, TagFilter } from '../aws/instance.ts';
import type { Sharing } from '../aws/shared-calls.ts';
import { yieldIfBusy } from '../basics/event-loop.ts';
import { addTo } from '../basics/groups.ts';
import { compareText, messageOf } from '../basics/text.ts';
import type { Discovery, KnownHost, KnownHosts, ScanResult } from './discovery.ts';
import type { ImageNames } from './image-names.ts';
import { type Absent, type AccountClues, askAfterMissing, wrongAccount } from './missing.ts';
import type { Step } from './scan-steps.ts';

interface ScanInput {
  spec: Spec;
  ec2: Ec2;
  records: KnownHosts;
  previous?: Discovery;
  imageNames: ImageNames;
  keepTag: TagFilter;
  now: number;
  steadyNow: number;
  step: Step;
  sharing?: Sharing;
}

export interface RegionScan {
  result: ScanResult;
  clues: AccountClues;
  instances: Instance[];
  absent: Absent[];
  unconfirmed: Instance[];
  warnings: string[];
}

type KnownByAccount = ReadonlyMap<string, readonly KnownHost[]>;

/** One AWS account to scan: an entry of the spec, or a member of one. */
interface Target {
  name: string;
  regions?: readonly string[];
  accountName?: string;
  known: readonly KnownHost[];
}

export async function scanAccounts(input: ScanInput): Promise<RegionScan[]> {
  const known = new Map<string, KnownHost[]>();
  for (const record of input.records.values()) {
    if (record.scope) addTo(known, record.scope.account, record);
  }
  input.imageNames.learnFrom(input.records);
  const scans = accountsOf(input.spec).map((account) =>
    account.organization ? scanOrganization(account, known, input) : scanAccount(account, known, input),
  );
  return (await Promise.all(scans)).flat();
}

const regionsOf = (hosts: readonly KnownHost[]): string[] => hosts.flatMap(({ scope }) => scope?.region ?? []);

async function scanAccount(account: Account, byAccount: KnownByAccount, input: ScanInput): Promise<RegionScan[]> {
  const { name, regions } = account;
  const known = byAccount.get(name) ?? [];
  const scans = await scanRegions({ name, regions, known }, input);
  const clues = scans.map((scan) => scan.clues);
  const trouble = wrongAccount(account, known, clues);
  if (trouble === undefined) return scans;
  // The other account may have other regions enabled, so the hosts' own regions must fail too.
  const scanned = scans.map(({ result }) => result.region);
  const withHosts = regionsOf(known.filter(({ absence }) => absence === undefined));
  return [...new Set([...scanned, ...withHosts])].map((region) => failed({ account: name, region }, trouble));
}

/** A member's role names its AWS account, so its credentials cannot come to belong to another. */
async function scanOrganization(entry: Account, byAccount: KnownByAccount, input: ScanInput): Promise<RegionScan[]> {
  const { name: organization, regions } = entry;
  if (regions?.length === 0) return [];
  const listing = { account: organization, region: '*' };
  const failures: RegionScan[] = [];
  let members: Member[];
  try {
    members = await input.step(listing, () => input.ec2.members(entry));
    if (members.length === 0) throw new Error('it has no active account to scan; check units and excludeAccounts');
  } catch (error) {
    const onRecord = [...input.records.values()].map(({ instance }) => instance);
    members = membersOnRecord(entry, [...onRecord, ...(input.previous?.instances.values() ?? [])]);
    failures.push(failed(listing, error));
    // Without its name, the selectors cannot judge a member. So its hosts stay as they are.
    for (const [account, known] of byAccount) {
      const id = memberIdIn(account, entry);
      if (id === undefined || members.some((member) => member.id === id)) continue;
      for (const region of new Set(regionsOf(known))) failures.push(failed({ account, region }, error));
    }
  }
  const scans = members.map(({ id, name: accountName }) => {
    const name = memberName(organization, id);
    return scanRegions({ name, regions, accountName, known: byAccount.get(name) ?? [] }, input);
  });
  const all = [...failures, ...(await Promise.all(scans)).flat()];
  return all.map((scan) => ({ ...scan, result: { ...scan.result, organization } }));
}

/** While an organization cannot be listed, its members are those in which instances were last seen. */
function membersOnRecord(entry: Account, instances: Iterable<Instance | undefined>): Member[] {
  const members = new Map<string, Member>();
  for (const instance of instances) {
    const id = instance && memberIdIn(instance.account, entry);
    if (id && instance.accountName !== undefined) members.set(id, { id, name: instance.accountName });
  }
  return [...members.values()];
}

async function scanRegions(target: Target, input: ScanInput): Promise<RegionScan[]> {
  const { name: account, regions = input.spec.regions, known } = target;
  const scanOne = (region: string): Promise<RegionScan> => {
    const scope = { account, region };
    return input.step(scope, () => scanRegion(scope, target, input)).catch((error: unknown) => failed(scope, error));
  };
  const scanAll = (names: readonly string[]): Promise<RegionScan[]> =>
    Promise.all([...new Set(names)].sort(compareText).map(scanOne));
  const listing = { account, region: '*' };
  try {
    return await scanAll(
      regions ?? (await input.step(listing, () => input.ec2.enabledRegions(account, input.sharing))),
    );
  } catch (error) {
    return [failed(listing, error), ...(await scanAll(regionsOf(known)))];
  }
}

function failed(scope: Scope, error: unknown): RegionScan {
  const result = { ...scope, failure: messageOf(error) };
  return { result, clues: {}, instances: [], absent: [], unconfirmed: [], warnings: [] };
}

async function scanRegion(scope: Scope, { known, accountName }: Target, input: ScanInput): Promise<RegionScan> {
  const { spec, ec2, keepTag, imageNames, now, sharing } = input;
  const scanned = (await ec2.scan(scope, keepTag, sharing)).filter(({ state }) => state !== 'ended');
  const inRegion = known.filter((host) => host.scope?.region === scope.region);
  const { found, ...answers } = await askAfterMissing(ec2, scope, scanned, inRegion, keepTag, now);
  const living = [...scanned, ...found];

  const needsImages = !spec.users?.override;
  const warnings = needsImages
    ? await imageNames.learn((users) => ec2.imageNames(scope, users, sharing), scope, living, input.steadyNow)
    : [];
  const instances: Instance[] = [];
  for (const instance of living) {
    if (instances.length % 2000 === 0) await yieldIfBusy();
    const imageName = needsImages ? imageNames.nameOf(instance) : undefined;
    instances.push(withDetails(seenBefore(instance, input) ?? instance, { imageName, accountName }));
  }
  return { result: scope, instances, warnings, ...answers };
}

const describe = (instance: Instance): string =>
  JSON.stringify({ ...instance, imageName: undefined, accountName: undefined });

/**
 * The last scan's object for an instance that EC2 describes as it did then. Keeping it tells the plan that nothing has
 * changed, and spares the memory for a second fleet.
 */
export function seenBefore(
  instance: Instance,
  { previous, records }: Pick<ScanInput, 'previous' | 'records'>,
): Instance | undefined {
  const before = previous?.instances.get(instance.id) ?? records.get(instance.id)?.instance;
  return before && (before === instance || describe(before) === describe(instance)) ? before : undefined;
}

type Details = Pick<Instance, 'imageName' | 'accountName'>;

const copies = new WeakMap<Instance, Instance>();

/** Other resources may hold the same instance, so it is copied. Those that add the same details share the copy. */
function withDetails(instance: Instance, { imageName, accountName }: Details): Instance {
  const hasThem = (one: Instance): boolean => one.imageName === imageName && one.accountName === accountName;
  if (hasThem(instance)) return instance;
  const known = copies.get(instance);
  if (known && hasThem(known)) return known;
  // Only the image's name can come later. It goes last, so that equal instances are stored as equal bytes.
  const copy = { ...instance, accountName, imageName };
  copies.set(instance, copy);
  return copy;
}
