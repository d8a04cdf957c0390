// Runs the calls of one scan, and notices when only silent ones are left.
import pLimit, { type LimitFunction } from 'p-limit';
import { scopeKey, type Scope } from '../aws/instance.ts';
import { type Clock, within } from '../basics/time.ts';

/** Does one piece of a scan: a region's instances, or with the region `*`, a list of regions or accounts. */
export type Step = <T>(scope: Scope, work: () => Promise<T>) => Promise<T>;

/** Each region has its own queue, so one that hangs for hundreds of accounts takes no turns from the others. */
const AT_ONCE_IN_A_REGION = 16;

export class ScanSteps {
  readonly #limits = new Map<string, LimitFunction>();
  readonly #ended = new Map<string, Promise<unknown>>();
  readonly #clock: Clock;
  #repliedAt: number;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#repliedAt = clock.steadyNow();
  }

  readonly run: Step = (scope, work) => {
    const limit = this.#limits.get(scope.region) ?? pLimit(AT_ONCE_IN_A_REGION);
    this.#limits.set(scope.region, limit);
    const running = limit(work);
    return running.finally(() => {
      this.#ended.set(scopeKey(scope), running);
      this.noteReply();
    });
  };

  /** Gives what `run` has so far. A step that has not ended counts as failed. */
  readonly replay: Step = <T>(scope: Scope) =>
    (this.#ended.get(scopeKey(scope)) as Promise<T> | undefined) ?? Promise.reject(new Error('no answer yet'));

  readonly noteReply = (): void => {
    this.#repliedAt = this.#clock.steadyNow();
  };

  /** Whether AWS fell silent for so long before `whole` was done. */
  async stalls(whole: Promise<unknown>, silenceMs: number): Promise<boolean> {
    for (;;) {
      const since = this.#repliedAt;
      const leftMs = Math.max(since + silenceMs - this.#clock.steadyNow(), 0);
      if ((await within(leftMs, whole, undefined, this.#clock)) !== 'late') return false;
      if (this.#repliedAt === since) return true;
    }
  }
}
