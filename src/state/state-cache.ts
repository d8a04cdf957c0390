import { isDeepStrictEqual } from 'node:util';
import type { Found, TrustEvent } from '../trust/events.ts';
import { step } from '../trust/step.ts';
import { areSameKeys, NOTHING_KNOWN, type Trust } from '../trust/trust.ts';
import { StatePages } from './pages.ts';
import type { HostRecord, Records } from './record.ts';
import { areAtOdds, lossWarning, recordsInFiles, type PublishedFiles } from './recovery.ts';
import type { StateStore } from './state-store.ts';

interface Reload {
  /** Hosts whose trust is not what this process or the files last knew, and which should be probed at once. */
  doubtful: string[];
  warning?: string;
}

const FROM_BACKUP = 'its pin is from a backup, and has not been checked since';
const REKEY_UNDONE = 'its new key was not saved, and it has not been checked since';

/** One inventory's records. They stay in memory between passes, and are read again only if someone else changed them. */
export class StateCache {
  readonly #store: StateStore;
  readonly #pages: StatePages;
  readonly #readFiles: () => PublishedFiles;
  readonly #now: () => number;
  #wasLoaded = false;
  #needsLoad = true;
  records: Records = new Map();
  /** The records as they were last saved. */
  saved: Records = new Map();
  /** The records as people were last told of them. */
  announced: Records = new Map();
  /** See `State.heldShards`. */
  heldShards: number[] = [];
  /** Whether a visit has changed a record since the last snapshot. */
  hasNews = false;
  /** Whether that has raised an alarm. */
  hasNewAlarm = false;
  onAlarm?: (id: string) => void;

  constructor(store: StateStore, readFiles: () => PublishedFiles, now: () => number) {
    this.#store = store;
    this.#pages = new StatePages(store);
    this.#readFiles = readFiles;
    this.#now = now;
  }

  trustOf(id: string): Trust {
    return this.records.get(id)?.trust ?? NOTHING_KNOWN;
  }

  serverOf(id: string): HostRecord['server'] {
    return this.records.get(id)?.server;
  }

  wasSavedWithPin(id: string): boolean {
    return this.saved.get(id)?.trust.pin !== undefined;
  }

  /** The one way in which a host's trust changes. Returns whether it did. */
  apply(id: string, event: TrustEvent): boolean {
    const record = this.records.get(id);
    if (record === undefined) return false;
    const trust = step(record.trust, event, this.#now());
    if (trust === record.trust) return false;
    this.records.set(id, { ...record, trust });
    this.hasNews = true;
    if (trust.alarm && !record.trust.alarm) {
      this.hasNewAlarm = true;
      this.onAlarm?.(id);
    }
    return true;
  }

  /** A copy of the record that is not Trusted until its host is checked. */
  inDoubt(record: HostRecord, cause: string): HostRecord {
    return { ...record, trust: step(record.trust, { kind: 'doubt', cause }, this.#now()) };
  }

  setServer(id: string, server: HostRecord['server']): void {
    const record = this.records.get(id);
    if (record === undefined || isDeepStrictEqual(record.server, server)) return;
    this.records.set(id, { ...record, server });
    this.hasNews = true;
  }

  /** Pins that someone else has stored win over memory and the files, which is how a backup is restored. */
  async refresh(): Promise<Reload> {
    if (await this.#store.refreshState()) this.#needsLoad = true;
    if (!this.#needsLoad) return { doubtful: [] };
    const loaded = await this.#pages.load();
    const { condition, records: stored, untouched } = loaded;
    const where = this.#wasLoaded ? 'memory' : 'published files';
    const found = this.#wasLoaded ? this.#remembered(stored) : await recordsInFiles(this.#readFiles(), loaded);
    const before = this.records;
    this.records = new Map(stored);
    // What this process stored itself is older than its memory, and must not pass for a backup.
    for (const [id, { trust }] of before) {
      const record = untouched.has(id) ? stored.get(id) : undefined;
      if (record === undefined) continue;
      this.records.set(id, { ...record, trust });
      found.delete(id);
    }
    const doubtful = this.#takeIn(found, where);
    if (this.#store.isRestored?.()) this.#doubtPinsNotIn(before);
    if (!this.#wasLoaded) {
      // A pin that was found again is no news. An alarm that only the files had is.
      this.saved = new Map([...this.records, ...[...stored].filter(([, { trust }]) => trust.pin)]);
      this.announced = this.saved;
    }
    if (!this.#wasLoaded || condition === 'whole') this.heldShards = loaded.heldShards;
    this.#wasLoaded = true;
    this.#needsLoad = false;
    const pins = [...found.keys()].filter((id) => this.trustOf(id).pin && !stored.get(id)?.trust.pin).length;
    return { doubtful, warning: lossWarning(condition, pins, where === 'memory' ? where : 'the published files') };
  }

  /** A copy to save and publish, while visits go on changing the records. */
  snapshot(): Records {
    this.hasNews = false;
    this.hasNewAlarm = false;
    return new Map(this.records);
  }

  /** Remembers which shard each host is in, in the snapshot too. */
  noteShards(snapshot: Records, shardOf: ReadonlyMap<string, number>, heldShards: number[]): void {
    this.heldShards = heldShards;
    for (const records of [snapshot, this.records]) {
      for (const [id, shard] of shardOf) {
        const record = records.get(id);
        if (record && record.shard !== shard) records.set(id, { ...record, shard });
      }
    }
  }

  async save(snapshot: Records): Promise<void> {
    await this.#pages.save({ records: snapshot, heldShards: this.heldShards });
    this.saved = snapshot;
  }

  /**
   * Memory, without each unsaved rekey that a stored pin is about to overrule. It was never published, so its approval
   * must stay unused, and the host is checked again. A host with an alarm stays as it is, lest the alarm end.
   */
  #remembered(stored: Records): Records {
    const remembered = new Map(this.records);
    for (const [id, saved] of this.saved) {
      const { pin, past, alarm } = this.trustOf(id);
      const storedPin = stored.get(id)?.trust.pin;
      const isOverruled = pin && storedPin && !areSameKeys(pin.keys, storedPin.keys);
      if (!isOverruled || alarm || isDeepStrictEqual(saved.trust.past, past)) continue;
      // The alarm that the rekey ended may be unsaved too.
      const told = this.announced.get(id);
      remembered.set(id, this.inDoubt(told?.trust.alarm ? told : saved, REKEY_UNDONE));
    }
    return remembered;
  }

  /** A backup may be of any age, so only what this process knew of the same pin still counts as a check. */
  #doubtPinsNotIn(known: Records): void {
    for (const [id, { trust }] of this.records) {
      if (areAtOdds(known.get(id)?.trust ?? NOTHING_KNOWN, trust))
        this.apply(id, { kind: 'doubt', cause: FROM_BACKUP });
    }
  }

  /** Returns the hosts of which the two accounts differ. */
  #takeIn(found: Records, where: Found['where']): string[] {
    const doubtful: string[] = [];
    for (const [id, record] of found) {
      const stored = this.records.get(id)?.trust;
      if (stored === undefined) this.records.set(id, { ...record, trust: NOTHING_KNOWN });
      this.apply(id, { kind: 'found', found: record.trust, where });
      const isKnownAsItIs = stored === undefined ? where === 'memory' : !areAtOdds(stored, record.trust);
      if (!isKnownAsItIs) doubtful.push(id);
    }
    return doubtful;
  }
}
