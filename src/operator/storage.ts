import type { Spec } from '../api/spec.ts';
import type { Kube } from '../kube/client.ts';
import { ConfigMapFiles } from '../kube/config-maps/config-map-files.ts';
import { ConfigMapState } from '../kube/config-maps/config-map-state.ts';
import type { ObjectName } from '../kube/inventory-object.ts';
import type { CopyTarget } from '../publish/file-target.ts';
import { deliveryFailures, type Failure } from '../report/failures.ts';
import type { Storage } from '../sync/inventory.ts';
import { Copies, type Delivery } from './copies/copies.ts';
import { PodRefresh, writtenAs } from './pod-refresh.ts';

/** The state and the files of one resource in a cluster. */
export class ClusterStorage implements Storage {
  readonly store: ConfigMapState;
  readonly target: ClusterFiles;
  readonly #copies: Copies;

  constructor(kube: Kube, owner: ObjectName, propagationMs: number, delivery: Delivery) {
    this.store = new ConfigMapState(kube, owner);
    this.#copies = new Copies(kube, owner, delivery);
    this.target = new ClusterFiles(kube, owner, propagationMs, delivery, this.#copies);
  }

  /** Needed before any write. Throws a Stall for an output that cannot be. */
  configure(spec: Spec): void {
    this.target.configure(spec.output);
    this.store.configure(spec.output);
    this.#copies.configure(spec);
  }

  /** Whether an event from the watch of ConfigMaps calls for a pass. */
  isNews(name: string, version: string | undefined, isDeleted: boolean): Promise<boolean> {
    const { configMaps } = this.store.configMaps.covers(name) ? this.store : this.target;
    return configMaps.isNews(name, version, isDeleted);
  }

  /** What keeps the files from copies and pods. It gives the copies a moment first, unless `hurry` says not to. */
  async deliveryFailures(hurry: AbortSignal): Promise<Failure[]> {
    await this.#copies.waitBriefly(hurry);
    const troubles = this.#copies.troubles();
    const cause = this.target.pods?.job.trouble;
    if (cause !== undefined) troubles.unshift({ kind: 'refresh', namespace: this.target.configMaps.namespace, cause });
    return deliveryFailures(troubles);
  }
}

/** The files in the resource's own namespace, with the pods that mount them and the copies elsewhere. */
class ClusterFiles extends ConfigMapFiles {
  readonly pods?: PodRefresh;
  readonly #copies: Copies;

  constructor(kube: Kube, owner: ObjectName, propagationMs: number, delivery: Delivery, copies: Copies) {
    super(kube, owner, propagationMs);
    if (delivery.refreshPods) this.pods = new PodRefresh(kube, this.configMaps, delivery);
    this.#copies = copies;
  }

  get copies(): CopyTarget | undefined {
    if (!this.#copies.needsFiles) return undefined;
    return { publish: (shards, kind) => this.#copies.publish(this.nameOf(0), shards, kind) };
  }

  override async refreshFiles(): Promise<boolean> {
    return (await super.refreshFiles()) || this.#copies.lacksDraft;
  }

  /** Pods follow in the background, and so cannot delay a pass. */
  async afterWrites(shards: ReadonlySet<number>): Promise<void> {
    if (this.pods === undefined) return;
    const digests = new Map<number, string>();
    for (const shard of shards) digests.set(shard, await this.configMaps.digestOfData(this.nameOf(shard)));
    this.pods.afterWrite(writtenAs(this.nameOf(0), digests));
  }
}
