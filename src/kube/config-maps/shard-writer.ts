import { tryAll } from '../../basics/job.ts';
import { mainNameOf, shardName } from './names.ts';
import type { Desired, Known, OwnedConfigMaps } from './owned.ts';

/** Whether a ConfigMap with the right labels is the operator's to replace. One that a person made has them too. */
type IsOwn = (name: string, found: Known) => boolean;

/** Writes a resource's files in one namespace, its own or that of a copy. Each shard's write stands by itself. */
export class ShardWriter {
  readonly #configMaps: OwnedConfigMaps;
  readonly #isOwn: IsOwn;

  constructor(configMaps: OwnedConfigMaps, isOwn: IsOwn) {
    this.#configMaps = configMaps;
    this.#isOwn = isOwn;
  }

  /** Until the files are whole under a new name, pods are left with those of the old one, so these are kept current. */
  async write(mainName: string, shard: number, desired: Desired): Promise<void> {
    const name = shardName(mainName, shard);
    try {
      // This throws if the main name is taken. Pods would mount our shards beside that other ConfigMap.
      if (shard > 0 && !this.#configMaps.known.has(mainName)) await this.#configMaps.read(mainName);
      await this.#configMaps.write(name, desired);
    } finally {
      const earlier = this.#namesOf(shard).filter((one) => one !== name);
      // One that cannot be written must not fail the write, which would keep it from being removed.
      await Promise.allSettled(earlier.map((one) => this.#configMaps.write(one, desired)));
    }
  }

  /** The files of an earlier name go only once all these shards are there under the new one. */
  async removeExcept(mainName: string, shards: Iterable<number>): Promise<void> {
    const wanted = [...shards];
    const current = wanted.map((shard) => shardName(mainName, shard));
    const isWhole = current.every((name) => this.#configMaps.known.has(name));
    const kept = isWhole ? current : wanted.flatMap((shard) => this.#namesOf(shard));
    const others = this.#ownNames().filter((name) => !kept.includes(name) && !current.includes(name));
    await tryAll(others.map((name) => this.#configMaps.remove(name)));
  }

  removeAll(): Promise<void> {
    return this.removeExcept('', []);
  }

  /** The ConfigMaps that hold this shard, under any main name. */
  #namesOf(shard: number): string[] {
    return this.#ownNames().filter((name) => name === shardName(mainNameOf(name), shard));
  }

  #ownNames(): string[] {
    return [...this.#configMaps.known].filter(([name, found]) => this.#isOwn(name, found)).map(([name]) => name);
  }
}
