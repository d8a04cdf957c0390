// A refusal comes at once. Where there is no answer, the next shard would only wait as long.
const NO_ANSWER_MS = 5000;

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
