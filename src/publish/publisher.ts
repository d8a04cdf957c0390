import pLimit from 'p-limit';
import type { Spec } from '../api/spec.ts';
import { yieldIfBusy } from '../basics/event-loop.ts';
import { tryAll } from '../basics/job.ts';
import type { PublicKey } from '../basics/public-key.ts';
import { Stall } from '../basics/stall.ts';
import type { Clock } from '../basics/time.ts';
import { inTurn, OpenWrites } from '../basics/turns.ts';
import { areSameFiles, type Entry, type Files, type Layout } from '../openssh/entry.ts';
import { hasAuthority } from '../openssh/key-algorithms.ts';
import { withAlarmsOf, withLateRefusals, type Refusals } from '../openssh/late-refusals.ts';
import type { Records } from '../state/record.ts';
import type { StateCache } from '../state/state-cache.ts';
import { changesSince } from '../trust/history.ts';
import { entriesOf, refusalsOf, type FilePlan } from './entries.ts';
import type { FileTarget } from './file-target.ts';
import { FilesForCopies } from './files-for-copies.ts';
import { entriesByShard, measure, overheads, renderShard, sizeOf } from './shard-files.ts';
import { placeInShards, type Placement } from './shards.ts';

export interface Output {
  bytes: number;
  /** Beside the main files. */
  shards: number;
  /** Whether some shard still shows its old content, while hosts move out of it. */
  isMoving: boolean;
}

/** What is to be written, once the state has been saved. */
interface Draft {
  entries: Entry[];
  layout: Layout;
  shardOf: ReadonlyMap<string, number>;
  heldShards: number[];
}

type Previous = Pick<StateCache, 'heldShards' | 'saved' | 'wasSavedWithPin'>;

/** Whether the trust of a host that had a key has changed. The saved state tells this after a restart too. */
function hasReplacedTrust(saved: Records, records: Records): boolean {
  for (const { id, trust } of records.values()) {
    const { history } = trust;
    const before = saved.get(id)?.trust.history;
    if (before === history) continue;
    if (changesSince(before, history).some(({ kind, from }) => kind !== 'confirmation' && from.length > 0)) return true;
  }
  return false;
}

// The API server can write some shards while the next is read and changed.
const SHARDS_REFUSED_AT_ONCE = 3;

/** Lays the entries out in shards, and writes them to a target. */
export class Publisher {
  readonly #target: FileTarget;
  readonly #clock: Clock;
  readonly #records: () => Records;
  /** Refusals are added beside a pass, between the writes of its shards. */
  readonly #inTurn = pLimit(1);
  /** A write that hangs goes on without its turn. */
  readonly #open: OpenWrites<number>;
  readonly #forCopies: FilesForCopies;
  #refusals?: Refusals;
  /** When the hosts that left each held shard were all written elsewhere. A restart starts the wait again. */
  readonly #heldSince = new Map<number, number>();
  /** The keys and the hosts that the last draft told ssh to refuse. */
  #refused?: ReadonlySet<string>;
  /** The last draft, unless refusals or someone else have touched the files since. A whole write gives it an output. */
  #drafted?: { layout: Layout; output?: Output };

  constructor(target: FileTarget, clock: Clock, records: () => Records) {
    this.#target = target;
    this.#clock = clock;
    this.#forCopies = new FilesForCopies(target);
    this.#open = new OpenWrites(clock);
    this.#records = records;
  }

  get propagationMs(): number {
    return this.#target.propagationMs;
  }

  /** Takes the latest spec, which a pass under way may not have. Returns whether it revokes further keys. */
  follow(spec: Spec): boolean {
    const before = this.#refusals?.layout.revoked ?? [];
    this.#refusals = refusalsOf(spec, this.#records);
    return this.#revokesMoreThan(before);
  }

  /** Whether a listed authority may vouch for the host's new key. */
  hasAuthority(id: string): boolean {
    return this.#refusals !== undefined && hasAuthority(id, this.#refusals.layout);
  }

  refresh(): Promise<void> {
    return this.#inTurn(() => this.#refresh());
  }

  /** The last output, if the files need no write for this plan. Each plan has a layout object of its own. */
  currentOutput({ layout }: FilePlan): Output | undefined {
    const drafted = this.#drafted;
    return drafted?.layout === layout && !drafted.output?.isMoving ? drafted.output : undefined;
  }

  /** Resolves with a Stall when the hosts do not all fit. */
  async draft(records: Records, plan: FilePlan, previous: Previous): Promise<Draft | Stall> {
    const { layout } = plan;
    this.#drafted = { layout };
    // A large draft would take the processor from refusals that are being written.
    await this.#inTurn(yieldIfBusy);
    const entries = entriesOf(records, plan);
    // A revocation, an alarm or an approval does not wait for hosts to finish moving between shards.
    const refused = new Set([
      ...layout.revoked,
      ...entries.flatMap(({ id, refusal }) => (refusal && refusal !== 'pending' ? [id] : [])),
    ]);
    const refusesMore = [...refused].some((one) => this.#refused?.has(one) === false);
    const isUrgent = refusesMore || hasReplacedTrust(previous.saved, records);
    this.#refused = refused;
    const held = isUrgent ? [] : previous.heldShards.filter((shard) => !this.#hasPropagated(shard));
    try {
      const { shardOf, vacated } = await this.#place(entries, layout, held, (id) => ({
        home: records.get(id)?.shard,
        isSettled: previous.wasSavedWithPin(id),
      }));
      for (const shard of vacated) this.#heldSince.delete(shard);
      const heldShards = isUrgent ? [] : [...new Set([...held, ...vacated])].sort((a, b) => a - b);
      return { entries, layout, shardOf, heldShards };
    } catch (error) {
      if (error instanceof Stall) return error;
      throw error;
    }
  }

  async write({ entries, layout, shardOf, heldShards }: Draft): Promise<Output> {
    await yieldIfBusy();
    const shards = entriesByShard(entries, shardOf, [0, ...heldShards]);
    const withShards = { ...layout, hasShards: shards.size > 1 };
    // The draft must not lift a refusal that came after it.
    const latest = (files: Files): Files =>
      this.#drafted === undefined || this.#revokesMoreThan(layout.revoked) ? this.#withRefusals(files) : files;
    const writes: Promise<void>[] = [];
    // A shard that is newly held gets no write below, and may have missed a refusal.
    if (heldShards.some((shard) => !this.#heldSince.has(shard))) writes.push(this.refuse());
    await Promise.allSettled(writes);
    const drafted = new Map<number, Files>();
    let bytes = 0;
    // The main file comes last, so that every shard that it includes is there by then, unless that one fails or hangs.
    for (const [shard, own] of [...shards].sort(([a], [b]) => b - a)) {
      const files = renderShard(own, shard, withShards);
      bytes += sizeOf(files);
      const keepsOldContent = heldShards.includes(shard) && this.#target.isIntact(shard);
      await this.#forCopies.add(drafted, shard, files, keepsOldContent);
      if (!keepsOldContent) {
        const write = (): Promise<void> => this.#target.writeFiles(shard, latest(files));
        writes.push((await this.#inTurn(() => this.#open.begin(shard, write))).ended);
      }
      await yieldIfBusy();
    }
    await this.#inTurn(() => this.#forCopies.publish(latest, drafted));
    const wanted = new Set(shards.keys());
    try {
      await tryAll(writes);
      await inTurn(this.#inTurn, () => this.#removeExcept(wanted), this.#clock);
    } finally {
      await this.#target.afterWrites?.(wanted);
    }
    this.#timeHolds(heldShards);
    const output = { bytes, shards: shards.size - 1, isMoving: heldShards.length > 0 };
    if (this.#drafted) this.#drafted.output = output;
    return output;
  }

  /** Adds the latest revocations and alarms to the files as they are. It waits for no plan, save or other shard. */
  refuse(): Promise<void> {
    return this.#inTurn(() => tryAll([this.#refuseInTarget(), this.#refuseInCopies()]));
  }

  async #refuseInTarget(): Promise<void> {
    // What is read of these may be replaced at any moment, so they are left for another run.
    const unanswered = new Set(this.#open.keys);
    await this.#refresh();
    const shards = new Set<number>();
    const writes: Promise<void>[] = [];
    const write = async (shard: number, old: Files, files: Files): Promise<void> => {
      if (areSameFiles(files, old)) return;
      this.#drafted = undefined;
      if (unanswered.has(shard)) return;
      const { ended, isLate } = await this.#open.begin(shard, () => this.#target.writeFiles(shard, files));
      if (isLate) unanswered.add(shard);
      else writes.push(ended);
    };
    const unplaced = new Set([...this.#records().values()].filter(({ trust }) => trust.alarm).map(({ id }) => id));
    let main: Files | undefined;
    const published = this.#target.readFiles();
    const refuseInEach = async (): Promise<void> => {
      for await (const [shard, files] of published) {
        if (shards.has(shard)) continue;
        shards.add(shard);
        const refusing = this.#withRefusals(files);
        await write(shard, files, refusing);
        for (const [, id = ''] of refusing.knownHosts.matchAll(/^# changed (\S+)/gm)) unplaced.delete(id);
        if (shard === 0) main = refusing;
      }
    };
    await tryAll(Array.from({ length: SHARDS_REFUSED_AT_ONCE }, refuseInEach));
    const entries = [...unplaced].flatMap((id) => this.#refusals?.entryOf(id) ?? []);
    // The first files may be drafted already, without these alarms.
    if (entries.length > 0) this.#drafted = undefined;
    if (main) await write(0, main, withAlarmsOf(entries, main, this.#target.shardBytes - sizeOf(main)));
    if (shards.size > 0) await this.#target.afterWrites?.(shards);
    await tryAll(writes);
    if (unanswered.size > 0)
      throw new Error(
        `no answer yet to the write of shard ${[...unanswered].join(', ')}; check the API server and its admission webhooks`,
      );
  }

  async #refuseInCopies(): Promise<void> {
    if (await this.#forCopies.publish((files) => this.#withRefusals(files))) this.#drafted = undefined;
  }

  async #removeExcept(shards: ReadonlySet<number>): Promise<void> {
    // A late write would bring a removed shard back.
    await this.#open.untilEnded(this.#open.keys.filter((shard) => !shards.has(shard)));
    await this.#target.removeFilesExcept(shards);
  }

  async #refresh(): Promise<void> {
    if (await this.#target.refreshFiles()) this.#drafted = undefined;
  }

  #revokesMoreThan(revoked: readonly PublicKey[]): boolean {
    const known = new Set(revoked);
    return this.#refusals?.layout.revoked.some((key) => !known.has(key)) ?? false;
  }

  #withRefusals(files: Files): Files {
    return this.#refusals ? withLateRefusals(files, this.#refusals, this.#target.shardBytes - sizeOf(files)) : files;
  }

  async #place(
    entries: readonly Entry[],
    layout: Layout,
    held: readonly number[],
    placeOf: Parameters<typeof measure>[2],
  ): Promise<Placement> {
    const limit = this.#target.shardBytes;
    if (limit === Infinity) return { shardOf: new Map(), vacated: [] };
    return placeInShards(await measure(entries, layout, placeOf), limit, overheads(layout), held);
  }

  #hasPropagated(shard: number): boolean {
    const since = this.#heldSince.get(shard);
    return since !== undefined && this.#clock.steadyNow() - since >= this.#target.propagationMs;
  }

  #timeHolds(heldShards: readonly number[]): void {
    for (const shard of this.#heldSince.keys()) if (!heldShards.includes(shard)) this.#heldSince.delete(shard);
    for (const shard of heldShards)
      if (!this.#heldSince.has(shard)) this.#heldSince.set(shard, this.#clock.steadyNow());
  }
}
