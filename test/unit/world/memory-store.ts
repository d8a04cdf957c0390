import type { Files } from '../../../src/openssh/entry.ts';
import type { FileTarget } from '../../../src/publish/file-target.ts';
import type { StateStore } from '../../../src/state/state-store.ts';

export interface StoreLimits {
  shardBytes: number;
  statePageBytes: number;
  propagationMs: number;
}

export class Killed extends Error {}

export class MemoryStore implements StateStore, FileTarget {
  readonly limits: StoreLimits;
  readonly state = new Map<number, string>();
  readonly files = new Map<number, Files>();
  /** The stores of deleted resources, by name. */
  readonly orphans = new Map<string, MemoryStore>();
  writes = 0;
  /** The process dies when it has made this many more writes. */
  writesUntilKill = Infinity;
  afterWrite?: () => void;
  /** What a quota or an admission rule refuses: `state`, or a shard by its number. */
  readonly refused = new Set<'state' | number>();
  /** Such a write ends once its promise has settled. */
  readonly hanging = new Map<'state' | 'removal' | number, Promise<unknown>>();
  #isStateTouched = false;

  constructor(limits: Partial<StoreLimits> = {}) {
    this.limits = { shardBytes: Infinity, statePageBytes: Infinity, propagationMs: 0, ...limits };
  }

  copy(): MemoryStore {
    const copy = new MemoryStore(this.limits);
    for (const [page, text] of this.state) copy.state.set(page, text);
    for (const [shard, files] of this.files) copy.files.set(shard, files);
    return copy;
  }

  tamperWithState(change: (state: Map<number, string>) => unknown): void {
    change(this.state);
    this.#isStateTouched = true;
  }

  get pageBytes() {
    return this.limits.statePageBytes;
  }

  get shardBytes() {
    return this.limits.shardBytes;
  }

  get propagationMs() {
    return this.limits.propagationMs;
  }

  async refreshState() {
    const isTouched = this.#isStateTouched;
    this.#isStateTouched = false;
    return isTouched;
  }

  async refreshFiles() {
    return false;
  }

  async *readState() {
    yield* [...this.state];
  }

  async listOrphans() {
    return [...this.orphans].map(([name, store]) => ({
      name,
      version: String(store.writes),
      readState: () => store.readState(),
    }));
  }

  async *readFiles() {
    yield* [...this.files];
  }

  async writeState(page: number, text: string) {
    if (this.hanging.has('state')) await this.hanging.get('state');
    if (Buffer.byteLength(text) > this.limits.statePageBytes) throw new Error(`Page ${page} is too large.`);
    if (this.state.get(page) !== text) this.#write(() => this.state.set(page, text), 'state');
  }

  async trimState(pages: number) {
    for (const page of this.state.keys()) if (page >= pages) this.#write(() => this.state.delete(page));
  }

  async writeFiles(shard: number, files: Files) {
    if (this.hanging.has(shard)) await this.hanging.get(shard);
    if (Buffer.byteLength(files.sshConfig + files.knownHosts) > this.limits.shardBytes)
      throw new Error(`Shard ${shard} is too large.`);
    if (JSON.stringify(this.files.get(shard)) !== JSON.stringify(files))
      this.#write(() => this.files.set(shard, files), shard);
  }

  isIntact(shard: number) {
    return this.files.has(shard);
  }

  async removeFilesExcept(shards: ReadonlySet<number>) {
    if ([...this.files.keys()].some((shard) => !shards.has(shard))) await this.hanging.get('removal');
    for (const shard of this.files.keys()) if (!shards.has(shard)) this.#write(() => this.files.delete(shard));
  }

  #write(change: () => unknown, what?: 'state' | number): void {
    if (this.refused.has(what)) throw new Error(`${what} is refused`);
    if (this.writesUntilKill-- <= 0) throw new Killed();
    change();
    this.writes++;
    this.afterWrite?.();
  }
}
