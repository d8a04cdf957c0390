// Keeps a shard that is refused, or that gets no answer, from holding up the others.
import { type Clock, within } from '../basics/time.ts';

// A refusal comes at once. Where there is no answer, the next shard would only wait as long.
const NO_ANSWER_MS = 5000;
const LONGEST_TURN_MS = 2000;

/** The writes of some shards, of which one that is refused does not hold up the rest. */
export class Writes {
  readonly #now: () => number;
  readonly #failures: unknown[] = [];
  made = 0;

  constructor(now: () => number) {
    this.#now = now;
  }

  async attempt(write: () => Promise<void>): Promise<void> {
    const startedAt = this.#now();
    try {
      await write();
      this.made++;
    } catch (error) {
      this.#failures.push(error);
      if (this.#now() - startedAt > NO_ANSWER_MS) throw error;
    }
  }

  get hasFailed(): boolean {
    return this.#failures.length > 0;
  }

  throwFirstFailure(): void {
    if (this.hasFailed) throw this.#failures[0];
  }
}

/** The writes that have begun and not ended. Those of one shard follow each other. */
export class OpenWrites {
  readonly #clock: Clock;
  readonly #lastOf = new Map<number, Promise<void>>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get shards(): number[] {
    return [...this.#lastOf.keys()];
  }

  async untilEnded(shards: readonly number[]): Promise<void> {
    await Promise.allSettled(shards.flatMap((shard) => this.#lastOf.get(shard) ?? []));
  }

  /** Resolves when the write has ended or has had its turn. It fails untried if the one before it fails. */
  async begin(shard: number, write: () => Promise<void>): Promise<{ ended: Promise<void>; isLate: boolean }> {
    const ended = Promise.resolve(this.#lastOf.get(shard)).then(write);
    this.#lastOf.set(shard, ended);
    const closed = Promise.allSettled([ended]).then(() => {
      if (this.#lastOf.get(shard) === ended) this.#lastOf.delete(shard);
    });
    return { ended, isLate: (await within(LONGEST_TURN_MS, closed, undefined, this.#clock)) === 'late' };
  }
}
