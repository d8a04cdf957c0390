import type { V1ObjectMeta } from '@kubernetes/client-node';
import type { LimitFunction } from 'p-limit';
import { Job, type JobOptions, type Run } from '../../basics/job.ts';
import { inTurn, OpenWrites } from '../../basics/turns.ts';
import { type Kube, retryIfConflict } from '../../kube/client.ts';
import { type Desired, OwnedConfigMaps } from '../../kube/config-maps/owned.ts';
import { isOwnCopy, ownedAsCopy, type Source } from '../../kube/config-maps/ownership.ts';
import { ShardWriter } from '../../kube/config-maps/shard-writer.ts';
import { PodRefresh, type Written } from '../pod-refresh.ts';

/** The files of one write. Every namespace shares this one object. */
export interface CopiedFiles extends Written {
  metadata: Desired['metadata'];
  shards: ReadonlyMap<number, Desired['data']>;
}

/** What a namespace should have: these files, none, or whatever it has now. */
export type Goal = CopiedFiles | 'none' | 'as it is';

export interface CopyContext extends JobOptions {
  refreshPods: boolean;
  /** They bound the memory that requests take. Namespaces that fail take turns among themselves. */
  turns: { healthy: LimitFunction; failing: LimitFunction };
}

/** The write of a shard, or the removal of those that are no longer wanted. */
type Step = number | 'removal';

/** One resource's copy in one namespace. Each has its own job, so that one that fails or hangs holds up no other. */
export class NamespaceCopy {
  readonly job: Job;
  readonly pods?: PodRefresh;
  readonly #configMaps: OwnedConfigMaps;
  readonly #writer: ShardWriter;
  readonly #turns: CopyContext['turns'];
  readonly #stopping = new AbortController();
  /** Later runs go on without the steps that have outlasted their turn. */
  readonly #open = new OpenWrites<Step>();
  /** How each step failed when it last ended, the longest-failing first. */
  readonly #failures = new Map<Step, unknown>();
  #goal: Goal = 'as it is';

  constructor(kube: Kube, source: Source, namespace: string, context: CopyContext) {
    const options = { ...context, signal: AbortSignal.any([context.signal, this.#stopping.signal]) };
    this.#configMaps = new OwnedConfigMaps(kube, ownedAsCopy(source, namespace), () => true);
    this.#writer = new ShardWriter(this.#configMaps, (name, found) => isOwnCopy(source, name, found));
    this.#turns = context.turns;
    this.job = new Job((run) => this.#reachGoal(run).catch(retryIfConflict(run)), options);
    if (context.refreshPods) this.pods = new PodRefresh(kube, this.#configMaps, options);
  }

  get isRemoved(): boolean {
    return this.#goal === 'none' && this.job.isDone && this.#open.keys.length === 0 && (this.pods?.job.isDone ?? true);
  }

  get #ownTurns(): LimitFunction {
    return this.job.trouble === undefined && this.#open.keys.length === 0 ? this.#turns.healthy : this.#turns.failing;
  }

  aimFor(goal: Goal): void {
    if (goal === this.#goal) return;
    this.#goal = goal;
    this.job.request();
  }

  async notice({ name = '', resourceVersion }: V1ObjectMeta, isDeleted: boolean): Promise<void> {
    if (await this.#configMaps.isNews(name, resourceVersion, isDeleted)) this.job.request();
  }

  stop(): void {
    this.#stopping.abort();
  }

  async #reachGoal({ wanted }: Run): Promise<void> {
    if (this.#goal !== 'as it is') await inTurn(this.#ownTurns, () => this.#configMaps.refresh());
    const goal = this.#goal;
    if (goal === 'as it is') return;
    const files = goal === 'none' ? undefined : goal;
    for (const step of this.#failures.keys()) {
      if (step !== 'removal' && !files?.shards.has(step)) this.#failures.delete(step);
    }
    if (files) await this.#writeShards(files, wanted);
    // This follows a failed write too. A shard that hosts have left gets no revocation, and its room may be needed.
    await this.#attempt('removal', () =>
      files ? this.#writer.removeExcept(files.mainName, files.shards.keys()) : this.#writer.removeAll(),
    );
    this.pods?.afterWrite(files);
    for (const failure of this.#failures.values()) throw failure;
  }

  /**
   * Every shard gets the new files, even if hosts leave it for one that cannot be made. The copy then lacks those hosts,
   * which is safer than keeping what it knew of their keys.
   */
  async #writeShards({ mainName, metadata, shards }: CopiedFiles, wanted: AbortSignal): Promise<void> {
    const failed = (shard: number): number => Number(this.#failures.has(shard));
    // The main file comes after the shards that it includes, but for those that are likely to fail again.
    for (const [shard, data] of [...shards].sort(([a], [b]) => failed(a) - failed(b) || b - a)) {
      const result = await this.#attempt(shard, () => this.#writer.write(mainName, shard, { metadata, data }));
      if (result === 'late' && wanted.aborted) return;
    }
  }

  /** Resolves when the step has ended or has had its turn. One that ends later asks for another run. */
  async #attempt(step: Step, work: () => Promise<void>): Promise<'late' | void> {
    if (this.#open.keys.includes(step)) return;
    const noted = (): Promise<void> =>
      work().then(
        () => void this.#failures.delete(step),
        (error: unknown) => void this.#failures.set(step, error),
      );
    const { isLate } = await this.#ownTurns(() => this.#open.begin(step, noted));
    if (!isLate) return;
    void this.#open.untilEnded([step]).then(() => this.job.request());
    return 'late';
  }
}
