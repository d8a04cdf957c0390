import { yieldIfBusy } from '../basics/event-loop.ts';
import { toStored } from '../trust/stored.ts';
import type { Trust } from '../trust/trust.ts';
import { decodePage, encodePage, encodeRecord, type Header } from './format.ts';
import type { HostRecord, Records, State } from './record.ts';
import type { StateStore } from './state-store.ts';

export interface Loaded extends State {
  /** `absent`: no page at all. `damaged`: some page is missing or unreadable. */
  condition: 'whole' | 'absent' | 'damaged';
}

// A new record needs room to grow by a key, an offer and a cause.
const FILL = 0.7;
const HEADER_BYTES = 1024;

const isStoredAlike = (one: Trust, other: Trust): boolean =>
  JSON.stringify(toStored(one)) === JSON.stringify(toStored(other));

export async function readPages(
  texts: AsyncIterable<[page: number, text: string]> | Iterable<[page: number, text: string]>,
): Promise<Loaded & { pageOf: Map<string, number> }> {
  const records: Records = new Map();
  const pageOf = new Map<string, number>();
  const isSound = new Map<number, boolean>();
  let header: Header = {};
  for await (const [index, text] of texts) {
    const page = decodePage(text);
    isSound.set(index, !page.isDamaged);
    if (index === 0) header = page;
    // A record on two pages was caught moving, and the higher copy is the newer.
    for (const record of page.records.filter(({ id }) => (pageOf.get(id) ?? -1) < index)) {
      records.set(record.id, record);
      pageOf.set(record.id, index);
    }
  }
  const hasEveryPage = Array.from({ length: header.pages ?? 1 }).every((_, index) => isSound.has(index));
  const isWhole = hasEveryPage && [...isSound.values()].every(Boolean);
  const loss = isSound.size === 0 ? 'absent' : 'damaged';
  return { records, pageOf, heldShards: header.heldShards ?? [], condition: isWhole ? 'whole' : loss };
}

/**
 * Spreads the state over pages, so that a kill between two writes loses nothing. A record only ever moves to a higher
 * page, and the highest page is written first. So a record is on its new page before it leaves its old one.
 */
export class StatePages {
  readonly #store: StateStore;
  #pageOf = new Map<string, number>();
  /** Each record as its page was last read or written, also by a save that then failed. */
  #lastKnown: Records = new Map();

  constructor(store: StateStore) {
    this.#store = store;
  }

  /** `untouched` has the hosts whose trust nobody else has changed since the last load or save. */
  async load(): Promise<Loaded & { untouched: Set<string> }> {
    const { pageOf, ...loaded } = await readPages(this.#store.readState());
    const untouched = new Set<string>();
    for (const [count, { id, trust }] of [...this.#lastKnown.values()].entries()) {
      if (count % 2000 === 0) await yieldIfBusy();
      const stored = loaded.records.get(id);
      if (stored && isStoredAlike(trust, stored.trust)) untouched.add(id);
    }
    this.#pageOf = pageOf;
    this.#lastKnown = new Map(loaded.records);
    return { ...loaded, untouched };
  }

  async save({ records, heldShards }: State): Promise<void> {
    await yieldIfBusy();
    const pages = await this.#paginate(records);
    const header = { pages: pages.length, ...(heldShards.length > 0 && { heldShards }) };
    for (const [index, page] of [...pages.entries()].reverse()) {
      await this.#store.writeState(index, encodePage(index === 0 ? header : {}, page));
      for (const record of page) this.#lastKnown.set(record.id, record);
      await yieldIfBusy();
    }
    for (const id of this.#lastKnown.keys()) if (!records.has(id)) this.#lastKnown.delete(id);
    await this.#store.trimState(pages.length);
  }

  async #paginate(records: Records): Promise<HostRecord[][]> {
    const limit = this.#store.pageBytes - HEADER_BYTES;
    const sorted = [...records.keys()].sort().flatMap((id) => records.get(id) ?? []);
    if (limit === Infinity) return [sorted];

    const pageOf = new Map<string, number>();
    const sizes = [0];
    const homeless: { id: string; bytes: number; lowest: number }[] = [];
    for (const [count, record] of sorted.entries()) {
      if (count % 2000 === 0) await yieldIfBusy();
      const home = this.#pageOf.get(record.id);
      const bytes = Buffer.byteLength(encodeRecord(record)) + 2;
      if (home === undefined || (sizes[home] ?? 0) + bytes > limit) {
        homeless.push({ id: record.id, bytes, lowest: home === undefined ? 0 : home + 1 });
      } else {
        sizes[home] = (sizes[home] ?? 0) + bytes;
        pageOf.set(record.id, home);
      }
    }
    for (const { id, bytes, lowest } of homeless) {
      let page = lowest;
      while ((sizes[page] ?? 0) > 0 && (sizes[page] ?? 0) + bytes > limit * FILL) page++;
      sizes[page] = (sizes[page] ?? 0) + bytes;
      pageOf.set(id, page);
    }
    this.#pageOf = pageOf;
    const pages = Array.from(sizes, (): HostRecord[] => []);
    for (const record of sorted) pages[pageOf.get(record.id) ?? 0]?.push(record);
    return pages;
  }
}
