import type { Spec } from '../api/spec.ts';
import type { Kube } from '../kube/client.ts';
import { ConfigMapFiles } from '../kube/config-maps/config-map-files.ts';
import { ConfigMapState } from '../kube/config-maps/config-map-state.ts';
import { dataOf } from '../kube/config-maps/names.ts';
import { digestOf } from '../kube/config-maps/owned.ts';
import type { ObjectName } from '../kube/inventory-object.ts';
import type { Files } from '../openssh/entry.ts';
import type { FileTarget } from '../publish/file-target.ts';
import { deliveryFailures, type Failure } from '../report/failures.ts';
import type { Storage } from '../sync/inventory.ts';
import { Copies, type Delivery } from './copies/copies.ts';
import { PodRefresh } from './pod-refresh.ts';

/** The state and the files of one resource in a cluster. */
export class ClusterStorage implements Storage {
  readonly store: ConfigMapState;
  readonly target: FileTarget;
  readonly home: ConfigMapFiles;
  readonly #copies: Copies;
  readonly #pods?: PodRefresh;

  constructor(kube: Kube, owner: ObjectName, propagationMs: number, delivery: Delivery) {
    this.store = new ConfigMapState(kube, owner);
    this.home = new ConfigMapFiles(kube, owner, propagationMs);
    if (delivery.refreshPods) this.#pods = new PodRefresh(kube, this.home.configMaps, delivery);
    this.#copies = new Copies(kube, owner, delivery);
    this.target = new ClusterFiles(this.home, this.#copies, this.#pods);
  }

  /** Needed before any write. Throws a Stall for an output that cannot be. */
  configure(spec: Spec): void {
    this.home.configure(spec.output);
    this.store.configure(spec.output);
    this.#copies.configure(spec);
  }

  /** Whether an event from the watch of ConfigMaps calls for a pass. */
  isNews(name: string, version: string | undefined, isDeleted: boolean): Promise<boolean> {
    const { configMaps } = this.store.configMaps.covers(name) ? this.store : this.home;
    return configMaps.isNews(name, version, isDeleted);
  }

  /** What keeps the files from copies and pods. It gives the copies a moment first, unless `hurry` says not to. */
  async deliveryFailures(hurry: AbortSignal): Promise<Failure[]> {
    await this.#copies.waitBriefly(hurry);
    const troubles = this.#copies.troubles();
    const cause = this.#pods?.job.trouble;
    if (cause !== undefined) troubles.unshift({ kind: 'refresh', namespace: this.home.configMaps.namespace, cause });
    return deliveryFailures(troubles);
  }
}

/** Writes the files in the resource's own namespace, and then hands them on to its pods and its copies. */
class ClusterFiles implements FileTarget {
  readonly shardBytes: number;
  readonly propagationMs: number;
  readonly #home: ConfigMapFiles;
  readonly #copies: Copies;
  readonly #pods?: PodRefresh;
  /** By shard. The data is kept only while there are copies to make, and then once for them all. */
  readonly #shards = new Map<number, { digest: string; data?: Record<string, string> }>();

  constructor(home: ConfigMapFiles, copies: Copies, pods?: PodRefresh) {
    this.shardBytes = home.shardBytes;
    this.propagationMs = home.propagationMs;
    this.#home = home;
    this.#copies = copies;
    this.#pods = pods;
  }

  async refreshFiles(): Promise<boolean> {
    const hasChanged = await this.#home.refreshFiles();
    return hasChanged || this.#copies.lacksFiles;
  }

  /** Never a copy: others can write to those. */
  readFiles(): AsyncIterable<[number, Files]> {
    return this.#home.readFiles();
  }

  /** The copies get these files even if the resource's own namespace refuses them. */
  writeFiles(shard: number, files: Files): Promise<void> {
    this.passOn(shard, files);
    return this.#home.writeFiles(shard, files);
  }

  passOn(shard: number, files: Files): void {
    if (!this.#copies.needsFiles && this.#pods === undefined) {
      this.#shards.clear();
      return;
    }
    const data = dataOf(shard, files);
    const digest = digestOf(data);
    const old = this.#shards.get(shard);
    // The copies still hold the old text, so keeping an equal new one would double the memory.
    const kept = old?.digest === digest ? (old.data ?? data) : data;
    this.#shards.set(shard, { digest, data: this.#copies.needsFiles ? kept : undefined });
  }

  isIntact(shard: number): boolean {
    return this.#home.isIntact(shard);
  }

  /** This ends each write, a failed one too. Pods and copies follow in the background, and so cannot delay a pass. */
  async removeFilesExcept(shards: ReadonlySet<number>): Promise<void> {
    try {
      await this.#home.removeFilesExcept(shards);
    } finally {
      // Without the main files, even if they could not be made here, a copy would be of no use.
      await this.#handOn(new Set([0, ...shards]));
    }
  }

  async #handOn(shards: ReadonlySet<number>): Promise<void> {
    for (const shard of this.#shards.keys()) if (!shards.has(shard)) this.#shards.delete(shard);
    const lacksSome = (): boolean => [...shards].some((shard) => this.#lacks(shard));
    // A shard that this write left as it was may be from before a restart.
    for await (const [shard, files] of lacksSome() ? this.#home.readFiles() : []) {
      if (shards.has(shard) && this.#lacks(shard)) this.passOn(shard, files);
    }
    if (lacksSome()) return;

    const all = [...this.#shards];
    const digest = digestOf(Object.fromEntries(all.map(([shard, one]) => [shard, one.digest])));
    const written = { mainName: this.#home.nameOf(0), digest };
    this.#pods?.afterWrite(written);
    this.#copies.publish(written, new Map(all.map(([shard, { data = {} }]) => [shard, data])));
  }

  #lacks(shard: number): boolean {
    const noted = this.#shards.get(shard);
    if (this.#copies.needsFiles) return noted?.data === undefined;
    return this.#pods !== undefined && noted === undefined;
  }
}
