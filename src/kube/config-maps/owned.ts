import { createHash } from 'node:crypto';
import type { V1ConfigMap, V1ObjectMeta } from '@kubernetes/client-node';
import { COPY_NAME_ANNOTATION } from '../../api/names.ts';
import { Stall } from '../../basics/stall.ts';
import { APPLY, KubeError, MERGE, METADATA, METADATA_LIST, unlessMissing, type Kube } from '../client.ts';
import { describeOwner, type OwnMetadata, type Ownership } from './ownership.ts';

export const CONFIG_MAP_BYTES = 1024 * 1024;

export interface Desired {
  metadata: OwnMetadata;
  data: Record<string, string>;
}

export interface Known {
  uid?: string;
  version?: string;
  labels: Record<string, string>;
  /** Whether this operator has applied it. The labels do not tell, since a copy that a person made has them too. */
  isApplied: boolean;
  /** Of a copy: the name that the operator gave its main ConfigMap. */
  copyName?: string;
  /** A hash of what this operator last applied. Undefined once someone else has changed the ConfigMap. */
  hash?: string;
  /** The same for its data alone. */
  dataDigest?: string;
  /** When this operator last changed it, by the API server's clock. */
  writtenAt: number;
  wasEdited?: boolean;
  /** Whether its data was put there by somebody else. */
  isRestored: boolean;
}

// No object has this version. An apply with it creates a missing object, and fails on any that exists.
const ONLY_IF_MISSING = '1';
const OWN_VERSIONS_KEPT = 500;
// The two times of one request are in whole seconds, and can differ by one.
const SAME_REQUEST_MS = 1000;

/** Some of the ConfigMaps of one resource. Every write is conditional on the version last seen, and none repeats the last. */
export class OwnedConfigMaps {
  readonly #kube: Kube;
  readonly #labels: [string, string][];
  readonly #fieldManager: string;
  readonly #everOwned = new Map<string, string | undefined>();
  readonly #changed = new Set<string>();
  /** The changes that were sent and not confirmed. One whose answer was lost may still have been made. */
  readonly #unconfirmed = new Set<string>();
  #ownVersions: (string | undefined)[] = [];
  #writing: Promise<unknown> = Promise.resolve();
  /** Whether a ConfigMap with the resource's label is one of these. */
  readonly covers: (name: string) => boolean;
  readonly namespace: string;
  known = new Map<string, Known>();

  constructor(kube: Kube, ownership: Ownership, covers: (name: string) => boolean) {
    this.covers = covers;
    this.#kube = kube;
    this.namespace = ownership.namespace;
    this.#labels = Object.entries(ownership.labels);
    this.#fieldManager = ownership.fieldManager;
  }

  get lastWrittenAt(): number {
    return Math.max(0, ...[...this.known.values()].map(({ writtenAt }) => writtenAt));
  }

  /** The names of those whose data was changed or removed from here since the last call. */
  takeChanged(): string[] {
    const names = [...this.#changed];
    this.#changed.clear();
    return names;
  }

  /** Resolves with whether someone else made, changed or deleted any since the last look. */
  async refresh(): Promise<boolean> {
    const { namespace } = this;
    const request = { namespace, labelSelector: this.#labels.map((pair) => pair.join('=')).join() };
    const whenAsked = new Map(this.known);
    const { items } = await this.#kube.call(
      `list ConfigMaps in ${namespace}`,
      (options) => this.#kube.core.listNamespacedConfigMap(request, options),
      { headers: METADATA_LIST },
    );
    const before = this.known;
    this.known = new Map();
    // A metadata list with nothing in it has null for its items.
    for (const { metadata = {} } of items ?? []) {
      const listed = metadata.name ?? '';
      if (!this.covers(listed)) continue;
      const old = before.get(listed);
      const isSame = old !== undefined && old.version === metadata.resourceVersion;
      this.known.set(listed, isSame ? old : { ...this.#knownOf(metadata), wasEdited: old !== undefined });
    }
    // A write that ended meanwhile may be newer than the list.
    for (const [name, one] of before) if (one !== whenAsked.get(name)) this.known.set(name, one);
    for (const name of before.keys()) if (!this.known.has(name)) this.#confirm(name);
    return [...before.keys(), ...this.known.keys()].some((one) => before.get(one) !== this.known.get(one));
  }

  /** Whether an event from the watch is news, rather than the echo of a write from here. */
  async isNews(name: string, version: string | undefined, isDeleted: boolean): Promise<boolean> {
    await this.#writing;
    return isDeleted
      ? this.known.has(name)
      : !this.#ownVersions.includes(version) && this.known.get(name)?.version !== version;
  }

  /** Throws a Stall for a ConfigMap that is someone else's. */
  async read(name: string): Promise<V1ConfigMap | undefined> {
    const { namespace } = this;
    const found = await this.#kube
      .call(`read ConfigMap ${namespace}/${name}`, (options) =>
        this.#kube.core.readNamespacedConfigMap({ name, namespace }, options),
      )
      .catch(unlessMissing);
    if (found === undefined) return undefined;
    const { labels, isApplied, uid } = this.#knownOf(found.metadata ?? {});
    if (this.#hasOwnLabels(labels) || isApplied || this.#everOwned.get(name) === uid) return found;
    throw new Stall(
      'ConfigMapTaken',
      `ConfigMap ${name} ${describeOwner(labels)}, and is left alone; delete it, or choose another name (spec.output.configMapName for the files)`,
    );
  }

  /** One that this process has not written is read for it. */
  async digestOfData(name: string): Promise<string> {
    const known = this.known.get(name);
    return known?.dataDigest ?? digestOf((known && (await this.read(name))?.data) ?? {});
  }

  /** Makes later writes conditional on the version that was read. */
  noteRead(name: string, { metadata = {} }: V1ConfigMap): void {
    if (this.known.get(name)?.version !== metadata.resourceVersion) this.known.set(name, this.#knownOf(metadata));
  }

  write(name: string, desired: Desired): Promise<void> {
    const hash = digestOf({ metadata: JSON.stringify(desired.metadata), data: digestOf(desired.data) });
    return this.known.get(name)?.hash === hash ? Promise.resolve() : this.#tracked(this.#apply(name, desired, hash));
  }

  remove(name: string): Promise<void> {
    const { namespace } = this;
    const { uid, version: resourceVersion } = this.known.get(name) ?? {};
    const request = { name, namespace, body: { preconditions: { uid, resourceVersion } } };
    const removal = this.#kube.call(`delete ConfigMap ${namespace}/${name}`, (options) =>
      this.#kube.core.deleteNamespacedConfigMap(request, options),
    );
    this.#unconfirmed.add(name);
    return this.#tracked(
      removal.catch(unlessMissing).then(() => {
        this.known.delete(name);
        this.#confirm(name);
      }),
    );
  }

  async #apply(name: string, { metadata, data }: Desired, hash: string): Promise<void> {
    const dataDigest = digestOf(data);
    const ownDigest = this.known.get(name)?.dataDigest;
    const found = ownDigest === undefined ? await this.#inspect(name) : undefined;
    const digestBefore = found ? digestOf({ ...found.data, ...found.binaryData }) : ownDigest;
    if (dataDigest !== digestBefore) this.#unconfirmed.add(name);
    const { uid, version = ONLY_IF_MISSING } = this.known.get(name) ?? {};
    const body = {
      apiVersion: 'v1',
      kind: 'ConfigMap',
      metadata: { ...metadata, name, uid, resourceVersion: version },
      data,
    };
    let written = await this.#patch(name, body, APPLY);
    // An apply leaves alone the keys that others added, and a pod would see them as files.
    const strays = Object.keys(found?.data ?? {}).filter((key) => !(key in data));
    if (strays.length > 0 || found?.binaryData) {
      const { resourceVersion } = written.metadata ?? {};
      const removals = Object.fromEntries(strays.map((key) => [key, null]));
      written = await this.#patch(name, { metadata: { resourceVersion }, data: removals, binaryData: null }, MERGE);
    }
    this.known.set(name, { ...this.#knownOf(written.metadata ?? {}), hash, dataDigest });
    this.#everOwned.set(name, written.metadata?.uid);
    this.#confirm(name);
  }

  #confirm(name: string): void {
    if (this.#unconfirmed.delete(name)) this.#changed.add(name);
  }

  /** Runs before a write over content that may not be ours. Throws if it is another owner's. */
  async #inspect(name: string): Promise<V1ConfigMap | undefined> {
    const found = await this.read(name);
    if (found === undefined) return undefined;
    if (!this.known.has(name)) {
      // The list by label missed it: either the label was taken off, or another writer has just made it.
      if (this.#hasOwnLabels(found.metadata?.labels))
        throw new KubeError(409, `ConfigMap ${name} appeared during the pass`);
      this.noteRead(name, found);
    }
    if (found.immutable) await this.remove(name);
    return found;
  }

  #hasOwnLabels(labels: Record<string, string> = {}): boolean {
    return this.#labels.every(([key, value]) => labels[key] === value);
  }

  /** The answer leaves out the data, which is costly to send back. */
  async #patch(name: string, body: object, headers: Record<string, string>): Promise<Pick<V1ConfigMap, 'metadata'>> {
    const { namespace } = this;
    const force = headers === APPLY || undefined;
    // To look for unknown fields, the API server would parse the whole shard a second time.
    const request = { name, namespace, body, fieldManager: this.#fieldManager, force, fieldValidation: 'Ignore' };
    const written = await this.#kube.call(
      `write ConfigMap ${namespace}/${name}`,
      (options) => this.#kube.core.patchNamespacedConfigMap(request, options),
      { headers: { ...headers, ...METADATA } },
    );
    this.#ownVersions = [...this.#ownVersions.slice(-OWN_VERSIONS_KEPT), written.metadata?.resourceVersion];
    return written;
  }

  #tracked(write: Promise<void>): Promise<void> {
    this.#writing = Promise.allSettled([this.#writing, write]).then(() => undefined);
    return write;
  }

  #knownOf({
    uid,
    resourceVersion,
    labels = {},
    annotations,
    managedFields = [],
    creationTimestamp,
  }: V1ObjectMeta): Known {
    const own = managedFields.filter(({ manager }) => manager === this.#fieldManager);
    const writtenAt = Math.max(0, ...own.map(({ time }) => new Date(time ?? 0).getTime()));
    // Whoever else changes a key takes it from this manager, until the next apply from here.
    const managesData = own.some(({ fieldsV1 = {} }) => 'f:data' in fieldsV1);
    // Velero puts the managers back as they were, so that the object is younger than its last write.
    const isRestored = !managesData || new Date(creationTimestamp ?? 0).getTime() > writtenAt + SAME_REQUEST_MS;
    const copyName = annotations?.[COPY_NAME_ANNOTATION];
    return { uid, version: resourceVersion, labels, isApplied: own.length > 0, copyName, writtenAt, isRestored };
  }
}

type Data = Readonly<Record<string, string>>;

// The same data goes to every namespace that gets a copy.
const digests = new WeakMap<Data, string>();

/** A short hash of a ConfigMap's data, whatever the order of its keys. */
export function digestOf(data: Data): string {
  const known = digests.get(data);
  if (known !== undefined) return known;
  const hasher = createHash('sha256');
  for (const key of Object.keys(data).sort()) hasher.update(`\0${key}\0`).update(data[key] ?? '');
  const digest = hasher.digest('hex').slice(0, 32);
  digests.set(data, digest);
  return digest;
}
