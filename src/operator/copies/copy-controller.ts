import { setMaxListeners } from 'node:events';
import pLimit from 'p-limit';
import { KEEP_LABEL } from '../../api/names.ts';
import { Job, tryAll } from '../../basics/job.ts';
import { inTurn } from '../../basics/turns.ts';
import { retryIfConflict, unlessMissing, type Kube } from '../../kube/client.ts';
import { livingNames } from '../../kube/config-maps/config-map-state.ts';
import { mainNameOf } from '../../kube/config-maps/names.ts';
import { OwnedConfigMaps } from '../../kube/config-maps/owned.ts';
import { isOwnCopy, ownedAsCopy, type Source } from '../../kube/config-maps/ownership.ts';
import { ShardWriter } from '../../kube/config-maps/shard-writer.ts';
import { touchAfterChange, touchPods } from '../pod-refresh.ts';
import type { Log } from '../reporting/log.ts';
import type { CopyScope } from './consent.ts';
import { CopyWatch, keyOf, type SeenCopy } from './copy-watch.ts';

interface CopySettings {
  scope: CopyScope;
  /** Where this operator's resources are. Copies from anywhere else are another release's to delete. */
  watched: readonly string[] | 'all';
  refreshPods: boolean;
}

// No event tells of the deletion of a resource that the selector leaves out.
const SWEEP_MS = 60_000;

/**
 * The second controller. Its watch tells each resource's `Copies` of namespaces and of edits. It deletes the copies of
 * resources that are gone itself: an owner reference cannot, since it does not cross namespaces.
 */
export class CopyController {
  readonly watch: CopyWatch;
  readonly #kube: Kube;
  readonly #settings: CopySettings;
  readonly #log: Log;
  readonly #signal: AbortSignal;
  readonly #turns = pLimit(8);
  /** By the namespace that the copies come from. */
  readonly #jobs = new Map<string, Job>();

  /** It runs until the signal. */
  constructor(kube: Kube, settings: CopySettings, log: Log, signal: AbortSignal) {
    setMaxListeners(0, signal);
    this.#kube = kube;
    this.#settings = settings;
    this.#log = log;
    this.#signal = signal;
    const sweeps = new Job(() => Promise.resolve(this.#sweep()), { signal });
    this.watch = new CopyWatch(kube, settings.scope, log, signal, () => sweeps.request());
  }

  /** Returns the milliseconds until the next sweep. */
  #sweep(): number {
    for (const [home, job] of this.#jobs) if (job.isDone) this.#jobs.delete(home);
    for (const home of new Set(this.#candidates().map(({ source }) => source.namespace))) this.#jobFor(home).request();
    return SWEEP_MS;
  }

  #jobFor(home: string): Job {
    const onTrouble = (trouble: string | undefined): void => {
      if (trouble !== undefined) this.#log.error(`copies from ${home} may be left over: ${trouble}`);
    };
    const job =
      this.#jobs.get(home) ??
      new Job((run) => this.#sweepFrom(home).catch(retryIfConflict(run)), { signal: this.#signal, onTrouble });
    this.#jobs.set(home, job);
    return job;
  }

  /** The copies that go if their resource is gone. */
  #candidates(): SeenCopy[] {
    const { watched } = this.#settings;
    return this.watch.unfollowedCopies().filter(({ source, namespace, isKept }) => {
      const isWatched = watched === 'all' || watched.includes(source.namespace);
      return isWatched && (!isKept || this.#hasWithdrawn(namespace, source));
    });
  }

  #hasWithdrawn(namespace: string, source: Source): boolean {
    const { consents } = this.watch;
    return consents !== undefined && consents.has(namespace) && consents.get(namespace) !== source.namespace;
  }

  async #sweepFrom(home: string): Promise<void> {
    const candidates = this.#candidates().filter(({ source }) => source.namespace === home);
    if (candidates.length === 0) return;
    const living = await this.#livingIn(home);
    const orphans = candidates.filter(({ source }) => !living.has(source.name));
    const places = new Map(orphans.map((copy) => [`${copy.namespace}/${keyOf(copy.source)}`, copy]));
    await tryAll([...places.values()].map((copy) => inTurn(this.#turns, () => this.#remove(copy))));
  }

  /** Throws unless it is sure. A deleted namespace takes with it the Role that allowed the list. */
  async #livingIn(home: string): Promise<Set<string | undefined>> {
    const found = await this.#kube
      .call(`read Namespace ${home}`, (options) => this.#kube.core.readNamespace({ name: home }, options))
      .catch(unlessMissing);
    return found ? livingNames(this.#kube, home) : new Set();
  }

  async #remove({ source, namespace }: SeenCopy): Promise<void> {
    const configMaps = new OwnedConfigMaps(this.#kube, ownedAsCopy(source, namespace), () => true);
    const writer = new ShardWriter(configMaps, (name, found) => {
      const isKept = found.labels[KEEP_LABEL] === 'true' && !this.#hasWithdrawn(namespace, source);
      return !isKept && isOwnCopy(source, name, found);
    });
    await configMaps.refresh();
    try {
      await writer.removeAll();
    } finally {
      await this.#tellOfRemoval(configMaps.takeChanged(), source, namespace);
    }
  }

  async #tellOfRemoval(removed: readonly string[], source: Source, namespace: string): Promise<void> {
    for (const name of removed) {
      this.#log.info(`deleted ConfigMap ${namespace}/${name}, a copy from ${keyOf(source)}, which is gone`);
    }
    const mainNames = this.#settings.refreshPods ? new Set(removed.map(mainNameOf)) : [];
    for (const name of mainNames) await touchPods(this.#kube, namespace, name, touchAfterChange());
  }
}
