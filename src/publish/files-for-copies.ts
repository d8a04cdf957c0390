import { yieldIfBusy } from '../basics/event-loop.ts';
import { areSameFiles, type Files } from '../openssh/entry.ts';
import type { FileTarget } from './file-target.ts';

type Shards = ReadonlyMap<number, Files>;

/**
 * What copies should have: the last draft plus later refusals, whether or not the target could be written. Until this
 * process has a draft, the target's own files stand in for it.
 */
export class FilesForCopies {
  readonly #target: FileTarget;
  #shards: Shards = new Map();

  constructor(target: FileTarget) {
    this.#target = target;
  }

  /** Adds a shard to the next draft. A held shard keeps the content that it has. */
  async add(draft: Map<number, Files>, shard: number, files: Files, isHeld: boolean): Promise<void> {
    if (this.#target.copies === undefined) return;
    const old = (isHeld ? await this.#current() : this.#shards).get(shard);
    // The copies still hold the old text, so keeping an equal new one would double the memory.
    draft.set(shard, old && (isHeld || areSameFiles(old, files)) ? old : files);
  }

  /** Gives the copies the draft, or else what they have, with `refusals` added. Resolves with whether those added any. */
  async publish(refusals: (files: Files) => Files, draft?: Shards): Promise<boolean> {
    const { copies } = this.#target;
    const shards = new Map(copies && (draft ?? (await this.#current())));
    let hasChanged = false;
    for (const [shard, old] of shards) {
      await yieldIfBusy();
      const files = refusals(old);
      if (areSameFiles(files, old)) continue;
      shards.set(shard, files);
      hasChanged = true;
    }
    this.#shards = shards;
    // Without the main files a copy would be of no use.
    if (shards.has(0)) copies?.publish(shards, draft ? 'draft' : 'refusals');
    return hasChanged;
  }

  async #current(): Promise<Shards> {
    if (this.#shards.size > 0) return this.#shards;
    const shards = new Map<number, Files>();
    for await (const [shard, files] of this.#target.readFiles()) if (!shards.has(shard)) shards.set(shard, files);
    this.#shards = shards;
    return shards;
  }
}
