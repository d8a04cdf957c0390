// Work that hangs goes on without its turn, so that it holds up no other.
import type { LimitFunction } from 'p-limit';
import { type Clock, systemClock, within } from './time.ts';

const LONGEST_TURN_MS = 2000;

/** Settles as the work does, however long after its turn that is. */
export function inTurn(turns: LimitFunction, work: () => Promise<unknown>, clock?: Clock): Promise<unknown> {
  return new Promise(
    (resolve, reject) => void turns(() => within(LONGEST_TURN_MS, work().then(resolve, reject), undefined, clock)),
  );
}

/** The writes that have begun and not ended. Those of one key, such as a shard, follow each other. */
export class OpenWrites<Key> {
  readonly #clock: Clock;
  readonly #lastOf = new Map<Key, Promise<void>>();

  constructor(clock = systemClock) {
    this.#clock = clock;
  }

  get keys(): Key[] {
    return [...this.#lastOf.keys()];
  }

  async untilEnded(keys: readonly Key[]): Promise<void> {
    await Promise.allSettled(keys.flatMap((key) => this.#lastOf.get(key) ?? []));
  }

  /** Resolves when the write has ended or has had its turn. It fails untried if the one before it fails. */
  async begin(key: Key, write: () => Promise<void>): Promise<{ ended: Promise<void>; isLate: boolean }> {
    const ended = Promise.resolve(this.#lastOf.get(key)).then(write);
    this.#lastOf.set(key, ended);
    const closed = Promise.allSettled([ended]).then(() => {
      if (this.#lastOf.get(key) === ended) this.#lastOf.delete(key);
    });
    return { ended, isLate: (await within(LONGEST_TURN_MS, closed, undefined, this.#clock)) === 'late' };
  }
}
