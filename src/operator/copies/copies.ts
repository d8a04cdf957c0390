import { isDeepStrictEqual } from 'node:util';
import type { V1ObjectMeta } from '@kubernetes/client-node';
import pLimit from 'p-limit';
import type { Spec } from '../../api/spec.ts';
import { within } from '../../basics/time.ts';
import type { Kube } from '../../kube/client.ts';
import { dataOf } from '../../kube/config-maps/names.ts';
import { digestOf } from '../../kube/config-maps/owned.ts';
import { metadataForCopy, type Source } from '../../kube/config-maps/ownership.ts';
import type { Files } from '../../openssh/entry.ts';
import type { NamespaceTrouble } from '../../report/failures.ts';
import { writtenAs } from '../pod-refresh.ts';
import { chooseNamespaces } from './consent.ts';
import type { CopyWatch, Follower } from './copy-watch.ts';
import { type CopiedFiles, type CopyContext, type Goal, NamespaceCopy } from './namespace-copy.ts';

/** How the files get further than the resource's own ConfigMaps. */
export interface Delivery {
  signal: AbortSignal;
  /** Called when a namespace starts to fail, fails in another way, or works again. */
  onTrouble: (trouble: string | undefined) => void;
  refreshPods: boolean;
  /** Undefined if the operator makes no copies. */
  copyWatch?: CopyWatch;
}

const STATUS_WAIT_MS = 2000;
const TURNED_OFF = "copies are turned off; set the chart's copies.namespaces (the operator's --copy-namespaces)";

/** Keeps one resource's files in the namespaces of spec.output.namespaces. */
export class Copies implements Follower {
  readonly #kube: Kube;
  readonly #source: Source;
  readonly #watch?: CopyWatch;
  readonly #context: Delivery & CopyContext;
  readonly #copies = new Map<string, NamespaceCopy>();
  /** Undefined until a valid spec has been seen. */
  #spec?: Pick<Spec, 'output' | 'suspend'>;
  #files?: CopiedFiles;
  /** Whether the files were drafted since the output last changed. */
  #hasDraft = false;
  /** The troubles that no write would cure. */
  #obstacles: NamespaceTrouble[] = [];

  constructor(kube: Kube, source: Source, delivery: Delivery) {
    this.#kube = kube;
    this.#source = source;
    this.#watch = delivery.copyWatch;
    this.#context = { ...delivery, turns: { healthy: pLimit(8), failing: pLimit(4) } };
    this.#watch?.follow(source, this, delivery.signal);
    this.review();
  }

  get needsFiles(): boolean {
    return this.#watch !== undefined && this.#entries.length > 0;
  }

  get lacksDraft(): boolean {
    return this.needsFiles && !this.#hasDraft;
  }

  get #entries(): readonly string[] {
    return this.#spec?.output.namespaces ?? [];
  }

  configure({ output, suspend }: Spec): void {
    if (isDeepStrictEqual(this.#spec, { output, suspend })) return;
    // The pass that follows hands over new files.
    this.#files = undefined;
    this.#hasDraft = false;
    this.#spec = { output, suspend };
    this.review();
  }

  publish(mainName: string, files: ReadonlyMap<number, Files>, kind: 'draft' | 'refusals'): void {
    if (this.#spec === undefined) return;
    const shards = new Map([...files].map(([shard, one]) => [shard, dataOf(shard, one)]));
    const digests = [...shards].map(([shard, data]): [number, string] => [shard, digestOf(data)]);
    const written = writtenAs(mainName, digests);
    if (written.digest !== this.#files?.digest)
      this.#files = { ...written, shards, metadata: metadataForCopy(this.#source, this.#spec.output) };
    this.#hasDraft ||= kind === 'draft';
    this.review();
  }

  review(): void {
    const consents = this.#watch?.consents;
    if (this.#watch === undefined || consents === undefined) {
      const cause = this.#watch ? this.#watch.consentError : TURNED_OFF;
      this.#setObstacles(this.#forEveryEntry(cause));
      return;
    }
    const { chosen, troubles } = chooseNamespaces(this.#entries, this.#source.namespace, consents, this.#watch.scope);
    const holding = new Set(this.#watch.copiesOf(this.#source).map(({ namespace }) => namespace));
    for (const namespace of new Set([...chosen, ...holding, ...this.#copies.keys()])) {
      const isNeeded = chosen.has(namespace) || holding.has(namespace);
      const isOver = !isNeeded && this.#copies.get(namespace)?.isRemoved;
      if (isOver || !consents.has(namespace)) this.#forget(namespace);
      else this.#copyIn(namespace).aimFor(this.#goalIn(namespace, chosen, holding));
    }
    for (const namespace of chosen) {
      const cause = this.#watch.errorIn(namespace);
      if (cause !== undefined) troubles.push({ kind: 'copy', namespace, cause });
    }
    this.#setObstacles([...this.#forEveryEntry(this.#watch.consentError), ...troubles]);
  }

  recheck(namespace: string | undefined): void {
    for (const [own, copy] of this.#copies) if (namespace === undefined || own === namespace) copy.job.request();
    this.review();
  }

  notice(metadata: V1ObjectMeta, isDeleted: boolean): void {
    const copy = this.#copies.get(metadata.namespace ?? '');
    if (copy) void copy.notice(metadata, isDeleted);
    else this.review();
  }

  /** So that the status of a pass usually speaks of its copies too. A namespace that is known to fail is not waited for. */
  async waitBriefly(hurry: AbortSignal): Promise<void> {
    const jobs = [...this.#copies.values()].map(({ job }) => job);
    const busy = jobs.filter((job) => !job.isDone && job.trouble === undefined);
    await within(STATUS_WAIT_MS, Promise.all(busy.map((job) => job.untilResting())), hurry);
  }

  troubles(): NamespaceTrouble[] {
    const troubles = [...this.#obstacles];
    for (const [namespace, { job, pods }] of this.#copies) {
      if (job.trouble !== undefined) troubles.push({ kind: 'copy', namespace, cause: job.trouble });
      if (pods?.job.trouble !== undefined) troubles.push({ kind: 'refresh', namespace, cause: pods.job.trouble });
    }
    return troubles;
  }

  #goalIn(namespace: string, chosen: ReadonlySet<string>, holding: ReadonlySet<string>): Goal {
    // A namespace may withdraw its consent whatever state the resource is in.
    if (this.#watch?.consents?.get(namespace) !== this.#source.namespace) return 'none';
    if (this.#spec === undefined || this.#spec.suspend) return 'as it is';
    if (!chosen.has(namespace)) return 'none';
    // Files from before this spec may list hosts that a newly chosen namespace is not meant to see.
    if (!this.#hasDraft && !holding.has(namespace)) return 'as it is';
    return this.#files ?? 'as it is';
  }

  #copyIn(namespace: string): NamespaceCopy {
    const copy = this.#copies.get(namespace) ?? new NamespaceCopy(this.#kube, this.#source, namespace, this.#context);
    this.#copies.set(namespace, copy);
    return copy;
  }

  #forget(namespace: string): void {
    const copy = this.#copies.get(namespace);
    if (copy === undefined) return;
    copy.stop();
    this.#copies.delete(namespace);
    if (!copy.isRemoved) this.#context.onTrouble(undefined);
  }

  #forEveryEntry(cause: string | undefined): NamespaceTrouble[] {
    if (cause === undefined) return [];
    const others = this.#entries.filter((entry) => entry !== this.#source.namespace);
    return others.map((namespace) => ({ kind: 'copy', namespace, cause }));
  }

  #setObstacles(obstacles: NamespaceTrouble[]): void {
    if (isDeepStrictEqual(obstacles, this.#obstacles)) return;
    this.#obstacles = obstacles;
    this.#context.onTrouble(obstacles[0]?.cause);
  }
}
