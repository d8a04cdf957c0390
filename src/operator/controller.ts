import { setMaxListeners } from 'node:events';
import type { KubeConfig, V1ConfigMap, V1ObjectMeta } from '@kubernetes/client-node';
import { API_VERSION, INVENTORY_LABEL, PLURAL } from '../api/names.ts';
import { messageOf } from '../basics/text.ts';
import { within } from '../basics/time.ts';
import { hasStatus, INVENTORIES, Kube, METADATA_LIST, UNCOMPRESSED } from '../kube/client.ts';
import type { InventoryObject } from '../kube/inventory-object.ts';
import { watchForever } from '../kube/watch.ts';
import type { CopyWatch } from './copies/copy-watch.ts';
import { Reconciler, type ReconcileSettings } from './reconciler.ts';
import type { Log } from './reporting/log.ts';
import type { InventoryMetrics, Metrics } from './reporting/metrics.ts';

export interface WatchScope {
  namespaces: readonly string[] | 'all';
  /** A label selector on the resources. */
  selector?: string;
}

const keyOf = (namespace?: string, name?: string): string => `${namespace}/${name}`;
const pathIn = (namespace: string | undefined): string => (namespace === undefined ? '' : `/namespaces/${namespace}`);
const place = (namespace: string | undefined): string => namespace ?? 'all namespaces';

/** Undefined stands for the whole cluster. */
export const namespacesOf = ({ namespaces }: WatchScope): readonly (string | undefined)[] =>
  namespaces === 'all' ? [undefined] : namespaces;

export function listInventories(
  kube: Kube,
  namespace: string | undefined,
  labelSelector: string | undefined,
): Promise<{ items: InventoryObject[] }> {
  const request = { ...INVENTORIES, labelSelector };
  return kube.call<{ items: InventoryObject[] }>(`list SshInventories in ${place(namespace)}`, (options) =>
    namespace === undefined
      ? kube.custom.listClusterCustomObject(request, options)
      : kube.custom.listNamespacedCustomObject({ ...request, namespace }, options),
  );
}

/** Watches resources and their ConfigMaps, and keeps one worker for each resource. */
export class Controller {
  readonly #context: WorkerContext;
  readonly #kube: Kube;
  readonly #stopping = new AbortController();
  readonly #workers = new Map<string, Worker>();
  readonly #unlisted: Set<string | undefined>;
  /** The paths of the watches that have failed and are not open again. */
  readonly #brokenWatches = new Set<string>();

  constructor(context: WorkerContext, scope: WatchScope) {
    setMaxListeners(0, this.#stopping.signal);
    this.#context = context;
    this.#kube = new Kube(context.config, { signal: this.#stopping.signal });
    this.#unlisted = new Set(namespacesOf(scope));
    for (const namespace of this.#unlisted) {
      void this.#watchInventories(namespace, scope.selector);
      void this.#watchConfigMaps(namespace);
    }
  }

  /** Whether the last list of every namespace succeeded. */
  get isReady(): boolean {
    return this.#unlisted.size === 0;
  }

  /** Whether it learns of every change, and can write the status of every resource. */
  get isActive(): boolean {
    // The resources' series go as it stops. If it still seemed active, the alerts would take them for deleted.
    if (this.#stopping.signal.aborted || !this.isReady || this.#brokenWatches.size > 0) return false;
    return [...this.#workers.values()].every((worker) => worker.canReport);
  }

  async stop(graceMs: number): Promise<void> {
    this.#stopping.abort();
    await Promise.all([...this.#workers.values()].map((worker) => worker.stop(graceMs)));
  }

  #watchInventories(namespace: string | undefined, labelSelector: string | undefined): Promise<void> {
    const path = `/apis/${API_VERSION}${pathIn(namespace)}/${PLURAL}`;
    return watchForever<InventoryObject>(
      this.#kube.config,
      {
        path,
        query: { labelSelector },
        list: () =>
          listInventories(this.#kube, namespace, labelSelector).catch((error: unknown) => {
            this.#noteFailedList(namespace, error);
            throw error;
          }),
        onList: (objects) => {
          const present = new Set(objects.map(({ metadata }) => keyOf(metadata.namespace, metadata.name)));
          for (const [key] of this.#workersIn(namespace)) if (!present.has(key)) this.#drop(key);
          for (const object of objects) this.#take(object);
          this.#unlisted.delete(namespace);
          for (const [, worker] of this.#workersIn(namespace)) worker.setListDenial(undefined);
        },
        onEvent: (type, object) =>
          type === 'deleted' ? this.#drop(keyOf(object.metadata.namespace, object.metadata.name)) : this.#take(object),
        onError: (message) => this.#context.log.error(message),
        onWatching: (isWatching) => this.#noteWatch(path, isWatching),
      },
      this.#stopping.signal,
    );
  }

  #watchConfigMaps(namespace: string | undefined): Promise<void> {
    const { core, config } = this.#kube;
    // This list only gives the watch a version to start from. Each worker lists its own ConfigMaps.
    const request = { labelSelector: INVENTORY_LABEL };
    const path = `/api/v1${pathIn(namespace)}/configmaps`;
    return watchForever<V1ConfigMap>(
      config,
      {
        path,
        query: request,
        list: () =>
          this.#kube.call(
            `list ConfigMaps in ${place(namespace)}`,
            (options) =>
              namespace === undefined
                ? core.listConfigMapForAllNamespaces(request, options)
                : core.listNamespacedConfigMap({ ...request, namespace }, options),
            { headers: METADATA_LIST },
          ),
        // Someone may have edited a ConfigMap while the watch was down.
        onList: () => this.#workersIn(namespace).forEach(([, worker]) => worker.wake()),
        onEvent: (type, { metadata = {} }) => this.#noteConfigMap(metadata, type === 'deleted'),
        onError: (message) => this.#context.log.error(message),
        onWatching: (isWatching) => this.#noteWatch(path, isWatching),
      },
      this.#stopping.signal,
    );
  }

  #noteConfigMap(metadata: V1ObjectMeta, isDeleted: boolean): void {
    const owner = this.#workers.get(keyOf(metadata.namespace, metadata.labels?.[INVENTORY_LABEL]));
    void owner?.noticeConfigMap(metadata, isDeleted);
    if (!isDeleted) return;
    for (const [, worker] of this.#workersIn(metadata.namespace)) {
      if (worker !== owner) worker.noticeFreedName(metadata.name ?? '');
    }
  }

  #noteWatch(path: string, isWatching: boolean): void {
    if (isWatching) this.#brokenWatches.delete(path);
    else this.#brokenWatches.add(path);
  }

  #noteFailedList(namespace: string | undefined, error: unknown): void {
    this.#unlisted.add(namespace);
    // An outage ends by itself, and stops the passes too. A denial leaves them running on a spec that may be old.
    if (!hasStatus(error, 403)) return;
    for (const [, worker] of this.#workersIn(namespace)) worker.setListDenial(messageOf(error));
  }

  #workersIn(namespace: string | undefined): [string, Worker][] {
    return [...this.#workers].filter(([key]) => namespace === undefined || key.startsWith(`${namespace}/`));
  }

  #take(object: InventoryObject): void {
    const { namespace, name, uid, deletionTimestamp } = object.metadata;
    const key = keyOf(namespace, name);
    // Across a relist, a resource that was deleted and made again looks like an update.
    if (deletionTimestamp || this.#workers.get(key)?.uid !== uid) this.#drop(key);
    if (deletionTimestamp) return;
    const worker = this.#workers.get(key);
    if (worker) worker.update(object);
    else this.#workers.set(key, new Worker(object, this.#context));
  }

  #drop(key: string): void {
    void this.#workers.get(key)?.stop();
    this.#workers.delete(key);
  }
}

interface WorkerContext {
  config: KubeConfig;
  settings: ReconcileSettings;
  metrics: Metrics;
  log: Log;
  mayWrite: () => boolean;
  refreshPods: boolean;
  copyWatch?: CopyWatch;
}

/** One resource from its first sight to its end: it hands on what the watches see, and stops the work. */
class Worker {
  readonly uid: string;
  readonly #reconciler: Reconciler;
  readonly #metrics: InventoryMetrics;
  readonly #stopping = new AbortController();
  readonly #cutOff = new AbortController();

  constructor(object: InventoryObject, context: WorkerContext) {
    const { config, settings, metrics, log, mayWrite, refreshPods, copyWatch } = context;
    const { namespace, name, uid } = object.metadata;
    const { signal } = this.#cutOff;
    setMaxListeners(0, signal);
    this.uid = uid;
    this.#metrics = metrics.of(namespace, name);
    this.#reconciler = new Reconciler(new Kube(config, { signal, mayWrite, headers: UNCOMPRESSED }), object, {
      settings,
      metrics: this.#metrics,
      log: log.child({ namespace, inventory: name }),
      // A pass is what writes the status.
      delivery: { refreshPods, copyWatch, signal, onTrouble: () => this.wake() },
      stopped: this.#stopping.signal,
    });
  }

  /** False while its status cannot be written, and so may be out of date. */
  get canReport(): boolean {
    return this.#reconciler.passes.trouble === undefined;
  }

  /** Takes why the resource may not be read, or undefined when it may. */
  setListDenial(denial: string | undefined): void {
    if (denial === this.#reconciler.listDenial) return;
    this.#reconciler.listDenial = denial;
    this.wake();
  }

  update(object: InventoryObject): void {
    this.#reconciler.update(object);
  }

  /** Starts a pass as soon as the current one is done. */
  wake(): void {
    this.#reconciler.passes.request();
  }

  async noticeConfigMap({ name = '', resourceVersion }: V1ObjectMeta, isDeleted: boolean): Promise<void> {
    if (await this.#reconciler.storage.isNews(name, resourceVersion, isDeleted)) this.#reconciler.passes.interrupt();
  }

  /** Another resource's ConfigMap is gone. This one may be stalled for want of that name, as after a rename. */
  noticeFreedName(name: string): void {
    if (this.#reconciler.storage.target.nameOf(0) === name) this.wake();
  }

  /** A running pass gets `graceMs` to save what it has learnt. After that nothing more is written. */
  async stop(graceMs = 0): Promise<void> {
    const { passes, reporter } = this.#reconciler;
    this.#stopping.abort();
    if (graceMs > 0)
      await within(
        graceMs,
        passes.untilResting().then(() => reporter.flush()),
      );
    this.#cutOff.abort();
    this.#metrics.remove();
  }
}
