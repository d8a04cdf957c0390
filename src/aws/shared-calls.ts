// Lets the resources of one operator use each other's answers from AWS, whose budget of calls they all draw on.
import { steadyNow } from '../basics/time.ts';
import type { Instance, TagFilter } from './instance.ts';

export interface Sharing {
  /** How long ago a call may have ended. At 0 a new call is made, even if one is under way. */
  maxAgeMs: number;
  /** Each time a page of the answer arrives, and more are to come. */
  onReply?: () => void;
  /** With the steady time at which the call that gave the answer began. */
  onShared?: (startedAt: number) => void;
  /** Gives an equal instance that is in memory already, if there is one. It is asked as each page arrives. */
  reuse?: (instance: Instance) => Instance | undefined;
}

interface Call {
  answer: Promise<unknown>;
  startedAt: number;
  endedAt?: number;
  /** Those who have had this answer. When one of them asks again, it wants news. */
  askers: WeakSet<object>;
  listeners: Set<() => void>;
  expiry?: NodeJS.Timeout;
}

const KEPT_MS = 300_000;

export class SharedCalls {
  /** Tag keys that one resource needed and another's scan had dropped. Every scan keeps them from then on. */
  readonly tagKeys = new Set<string>();
  readonly #calls = new Map<string, Call>();

  /** `key` must name the credentials as well as the question. The answer is shared, so nobody may change it. */
  async ask<T>(key: string, asker: object, sharing: Sharing, work: (onReply: () => void) => Promise<T>): Promise<T> {
    const known = this.#calls.get(key);
    const call = known && canServe(known, asker, sharing) ? known : this.#start(key, work);
    call.askers.add(asker);
    if (sharing.onReply && call.endedAt === undefined) call.listeners.add(sharing.onReply);
    const answer = await call.answer;
    if (call === known) sharing.onShared?.(call.startedAt);
    return answer as T;
  }

  #start(key: string, work: (onReply: () => void) => Promise<unknown>): Call {
    const listeners = new Set<() => void>();
    const startedAt = steadyNow();
    const answer = work(() => listeners.forEach((listener) => listener()));
    const call: Call = { answer, startedAt, askers: new WeakSet(), listeners };
    clearTimeout(this.#calls.get(key)?.expiry);
    this.#calls.set(key, call);

    const isLatest = (): boolean => this.#calls.get(key) === call;
    const drop = (): void => {
      if (isLatest()) this.#calls.delete(key);
    };
    const keep = (): void => {
      call.endedAt = steadyNow();
      listeners.clear();
      if (isLatest()) call.expiry = setTimeout(drop, KEPT_MS).unref();
    };
    answer.then(keep, drop);
    return call;
  }
}

function canServe({ askers, endedAt = Infinity }: Call, asker: object, { maxAgeMs }: Sharing): boolean {
  return maxAgeMs > 0 && !askers.has(asker) && steadyNow() - endedAt <= maxAgeMs;
}

/** One scan of a region, as resources that read different tags, and call the account differently, each see it. */
export class SharedScan {
  /** Every tag key in the region, and whether the scan kept its values. */
  readonly #tagKeys: ReadonlyMap<string, boolean>;
  /** Resources that want the same get the same objects, which is what lets a hundred of them fit in memory. */
  readonly #views = new Map<string, Instance[]>();
  readonly #instances: Instance[];

  static async of(
    account: string,
    keepTag: TagFilter,
    describe: (keepTag: TagFilter) => Promise<Instance[]>,
  ): Promise<SharedScan> {
    const tagKeys = new Map<string, boolean>();
    const instances = await describe((key) => {
      // The first answer for a key holds to the last page, or only some instances would have the tag.
      const isKept = tagKeys.get(key) ?? keepTag(key);
      tagKeys.set(key, isKept);
      return isKept;
    });
    return new SharedScan(account, instances, tagKeys);
  }

  private constructor(account: string, instances: Instance[], tagKeys: ReadonlyMap<string, boolean>) {
    this.#instances = instances;
    this.#tagKeys = tagKeys;
    const kept = [...tagKeys.keys()].filter((key) => tagKeys.get(key));
    this.#views.set(JSON.stringify([account, kept]), instances);
  }

  /** The tags that `keepTag` wants and this scan dropped. */
  lacks(keepTag: TagFilter): string[] {
    return [...this.#tagKeys.keys()].filter((key) => keepTag(key) && !this.#tagKeys.get(key));
  }

  seenBy(account: string, keepTag: TagFilter): Instance[] {
    const wanted = new Set([...this.#tagKeys.keys()].filter((key) => keepTag(key)));
    const viewKey = JSON.stringify([account, [...wanted]]);
    const view =
      this.#views.get(viewKey) ??
      this.#instances.map((instance) => {
        const tags = Object.fromEntries(Object.entries(instance.tags).filter(([key]) => wanted.has(key)));
        return { ...instance, account, tags };
      });
    this.#views.set(viewKey, view);
    return view;
  }
}
