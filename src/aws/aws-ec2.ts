import {
  DescribeImagesCommand,
  DescribeInstanceImageMetadataCommand,
  DescribeInstancesCommand,
  GetConsoleOutputCommand,
  type Filter,
} from '@aws-sdk/client-ec2';
import type { Account } from '../api/spec.ts';
import { giveWay } from '../basics/event-loop.ts';
import { isWholeKey, type ListedKey } from '../basics/public-key.ts';
import { AwsAccounts, type AwsAccount } from './aws-accounts.ts';
import { CallPace, errorCode, required, type AwsOptions } from './client.ts';
import { hostKeysInConsole } from './console.ts';
import { chunks, FILTER_VALUES, type Ec2, type Member } from './ec2.ts';
import { scopeKey, toInstance, type Instance, type Scope, type TagFilter } from './instance.ts';
import { SharedCalls, SharedScan, type Sharing } from './shared-calls.ts';
import type { Ssm } from './ssm/ssm.ts';

// The SDK parses a page in one go, at about 0.35 ms an instance; larger pages would stall probes and health checks.
const PAGE_SIZE = 500;
// A quarter of the 20 calls a second that EC2 refills, and that the account's other callers share.
const CONSOLE_CALL_GAP_MS = 200;
const LIVING = { Name: 'instance-state-name', Values: ['pending', 'running', 'stopping', 'stopped'] };

export class AwsEc2 implements Ec2 {
  readonly #aws: AwsAccounts;
  readonly #consolePaces = new Map<string, CallPace>();
  readonly #shared: SharedCalls;
  #ssm?: { document: string; client: Ssm };

  constructor(accounts: readonly AwsAccount[], options: AwsOptions) {
    this.#aws = new AwsAccounts(accounts, options);
    this.#shared = options.sharedCalls ?? new SharedCalls();
  }

  async members(entry: Account): Promise<Member[]> {
    const { listMembers } = await import('./organizations.ts');
    return listMembers(this.#aws, entry);
  }

  async enabledRegions(account: string, sharing?: Sharing): Promise<string[]> {
    const scope = { account, region: await this.#aws.homeRegion(account, 'DescribeRegions') };
    return this.#share(scope, 'DescribeRegions', ageless(sharing), () => this.#aws.enabledRegions(account));
  }

  ownerId(scope: Scope): Promise<string> {
    return this.#aws.ownerId(scope);
  }

  async ssm(document: string): Promise<Ssm> {
    const { AwsSsm } = await import('./ssm/aws-ssm.ts');
    // One client serves all passes, so that its pace holds across them.
    if (this.#ssm?.document !== document) this.#ssm = { document, client: new AwsSsm(this.#aws, document) };
    return this.#ssm.client;
  }

  async scan(scope: Scope, keepTag: TagFilter, sharing?: Sharing): Promise<readonly Instance[]> {
    const { tagKeys } = this.#shared;
    const scan = await this.#share(scope, 'DescribeInstances', sharing, (onReply) =>
      SharedScan.of(
        scope.account,
        (key) => keepTag(key) || tagKeys.has(key),
        (keepShared) =>
          this.#describe(scope, LIVING, keepShared, { reuse: sharing?.reuse, betweenPages: () => pauseScan(onReply) }),
      ),
    );
    const lacking = scan.lacks(keepTag);
    if (lacking.length === 0) return scan.seenBy(scope.account, keepTag);
    for (const key of lacking) tagKeys.add(key);
    return this.scan(scope, keepTag, sharing);
  }

  // A filter skips unknown ids, where the InstanceIds parameter would fail the whole call.
  async lookUp(scope: Scope, ids: readonly string[], keepTag: TagFilter): Promise<Instance[]> {
    const found: Instance[] = [];
    for (const Values of chunks(ids, FILTER_VALUES)) {
      const instances = await this.#describe(scope, { Name: 'instance-id', Values }, keepTag);
      found.push(...instances.filter(({ id }) => Values.includes(id)));
    }
    return found;
  }

  imageNames(scope: Scope, instances: readonly Instance[], sharing?: Sharing): Promise<ReadonlyMap<string, string>> {
    const imageIds = instances.map(({ imageId }) => imageId).sort();
    return this.#share(
      scope,
      'DescribeImages',
      ageless(sharing),
      () => this.#imageNames(scope, instances),
      imageIds.join(),
    );
  }

  /** The key names the credentials, so that no resource gets an answer which its own could not. */
  async #share<T>(
    scope: Scope,
    action: string,
    sharing: Sharing | undefined,
    work: (onReply?: () => void) => Promise<T>,
    question = '',
  ): Promise<T> {
    if (sharing === undefined) return work();
    const key = [await this.#aws.identityOf(scope.account, action), scope.region, action, question].join(' ');
    return this.#shared.ask(key, this, sharing, work);
  }

  async #imageNames(scope: Scope, instances: readonly Instance[]): Promise<Map<string, string>> {
    const instanceOf = new Map(instances.flatMap(({ imageId, id }) => (imageId ? [[imageId, id] as const] : [])));
    const names = new Map<string, string>();
    for (const Values of chunks([...instanceOf.keys()], FILTER_VALUES)) {
      const request = { Filters: [{ Name: 'image-id', Values }], IncludeDeprecated: true, IncludeDisabled: true };
      // If this call fails, DescribeInstanceImageMetadata below may still name the images.
      const reply = await this.#aws
        .call(scope, 'DescribeImages', (ec2, options) => ec2.send(new DescribeImagesCommand(request), options))
        .catch(() => undefined);
      for (const { ImageId, Name } of reply?.Images ?? []) if (ImageId && Name) names.set(ImageId, Name);
    }
    const unnamed = [...instanceOf].filter(([imageId]) => !names.has(imageId)).map(([, id]) => id);
    try {
      for (const ids of chunks(unnamed, FILTER_VALUES)) await this.#nameDeregisteredImages(scope, ids, names);
    } catch (error) {
      if (names.size === 0) throw error;
    }
    // The copy lets go of the replies' XML, which the SDK's strings are slices of.
    return structuredClone(names);
  }

  async consoleKeys(scope: Scope, id: string, signal: AbortSignal): Promise<ListedKey[]> {
    const buffered = await this.#console(scope, { InstanceId: id }, signal);
    // The copies let go of the output, which the keys are slices of.
    const listed = structuredClone(hostKeysInConsole(buffered));
    if (listed.length > 0 && listed.every(isWholeKey)) return listed;
    // The buffered output is minutes late. The latest is not, but only Nitro instances have it.
    const latest = await this.#console(scope, { InstanceId: id, Latest: true }, signal).catch((error: Error) => {
      if (listed.length > 0 || errorCode(error.cause) === 'UnsupportedOperation') return '';
      throw error;
    });
    return structuredClone(hostKeysInConsole(`${buffered}\n${latest}`));
  }

  async #console(scope: Scope, request: { InstanceId: string; Latest?: true }, signal: AbortSignal): Promise<string> {
    const pace = this.#consolePaces.get(scopeKey(scope)) ?? new CallPace(CONSOLE_CALL_GAP_MS);
    this.#consolePaces.set(scopeKey(scope), pace);
    await pace.turn(signal);
    const reply = await this.#aws.call(scope, 'GetConsoleOutput', (ec2, options) =>
      ec2.send(new GetConsoleOutputCommand(request), options),
    );
    required(reply.InstanceId ?? reply.Output, 'GetConsoleOutput');
    return Buffer.from(reply.Output ?? '', 'base64').toString('latin1');
  }

  async #nameDeregisteredImages(scope: Scope, ids: string[], names: Map<string, string>): Promise<void> {
    const request = { Filters: [{ Name: 'instance-id', Values: ids }], MaxResults: PAGE_SIZE };
    const pages = this.#aws.pages(
      scope,
      'DescribeInstanceImageMetadata',
      (NextToken) => (ec2, options) =>
        ec2.send(new DescribeInstanceImageMetadataCommand({ ...request, NextToken }), options),
    );
    for await (const page of pages) {
      for (const { ImageMetadata: image } of page.InstanceImageMetadata ?? []) {
        if (image?.ImageId && image.Name) names.set(image.ImageId, image.Name);
      }
    }
  }

  async #describe(
    scope: Scope,
    filter: Filter,
    keepTag: TagFilter,
    { reuse, betweenPages }: Pick<Sharing, 'reuse'> & { betweenPages?: () => Promise<void> } = {},
  ): Promise<Instance[]> {
    const request = { Filters: [filter], MaxResults: PAGE_SIZE };
    // A hidden instance with a pin would count as ended.
    const pages = this.#aws.pagesWithManaged(
      scope,
      'DescribeInstances',
      (page) => (ec2, options) => ec2.send(new DescribeInstancesCommand({ ...request, ...page }), options),
    );
    const found: Instance[][] = [];
    for await (const { Reservations, NextToken } of pages) {
      const instances = required(Reservations, 'DescribeInstances').flatMap(({ OwnerId: ownerId, Instances = [] }) =>
        Instances.map((described) => toInstance(described, { ...scope, ownerId }, keepTag)),
      );
      // The SDK's strings are slices that would keep the page's whole XML in memory.
      found.push(instances.map((one) => reuse?.(one) ?? (JSON.parse(JSON.stringify(one)) as Instance)));
      if (NextToken) await betweenPages?.();
    }
    return found.flat();
  }
}

/** The time that a scan gives to other work is no silence of EC2's. */
async function pauseScan(onReply: Sharing['onReply']): Promise<void> {
  onReply?.();
  await giveWay();
  onReply?.();
}

/** Regions and the names of images change so seldom that the age of such an answer says nothing of the scan's. */
function ageless(sharing: Sharing | undefined): Sharing | undefined {
  return sharing && { maxAgeMs: sharing.maxAgeMs };
}
