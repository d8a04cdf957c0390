// The kubelet updates a pod's volumes whenever the pod changes, and otherwise only about once a minute.
import { randomBytes } from 'node:crypto';
import type { V1ObjectMeta } from '@kubernetes/client-node';
import pLimit from 'p-limit';
import { FILES_ANNOTATION, REFRESH_LABEL } from '../api/names.ts';
import { Job, tryAll, type JobOptions } from '../basics/job.ts';
import { MERGE, METADATA_LIST, unlessMissing, type Kube } from '../kube/client.ts';
import { mainNameOf } from '../kube/config-maps/names.ts';
import { digestOf, type OwnedConfigMaps } from '../kube/config-maps/owned.ts';

/** The files that a namespace now has. */
export interface Written {
  mainName: string;
  digest: string;
}

/** From the digest of each shard. */
export function writtenAs(mainName: string, digests: Iterable<[shard: number, digest: string]>): Written {
  return { mainName, digest: digestOf(Object.fromEntries(digests)) };
}

/** Shows new files to the pods of one namespace, in the background. */
export class PodRefresh {
  readonly job: Job;
  readonly #kube: Kube;
  readonly #configMaps: OwnedConfigMaps;
  /** By the ConfigMap's name that the pods' label gives. */
  readonly #due = new Map<string, Touch>();
  #isFirstWrite = true;

  constructor(kube: Kube, configMaps: OwnedConfigMaps, options: JobOptions) {
    this.job = new Job(() => this.#touchDuePods(), options);
    this.#kube = kube;
    this.#configMaps = configMaps;
  }

  /** Call at the end of a write, whole or not, or with nothing once the files are all removed. */
  afterWrite(written?: Written): void {
    if (written && this.#isFirstWrite) {
      this.#due.set(written.mainName, touchAfterStart(written.digest, this.#configMaps.lastWrittenAt));
      this.#isFirstWrite = false;
    }
    for (const name of this.#configMaps.takeChanged()) {
      const mainName = name === written?.mainName ? name : mainNameOf(name);
      const digest = mainName === written?.mainName ? written.digest : undefined;
      this.#due.set(mainName, touchAfterChange(digest));
    }
    if (this.#due.size > 0) this.job.request();
  }

  async #touchDuePods(): Promise<void> {
    const touches = [...this.#due].map(async ([name, touch]) => {
      await touchPods(this.#kube, this.#configMaps.namespace, name, touch);
      if (this.#due.get(name) === touch) this.#due.delete(name);
    });
    await tryAll(touches);
  }
}

const LONGEST_LABEL_VALUE = 63;
const PODS_AT_ONCE = 16;
// A rule that came after the pod judges all of the pod at its next change, however small.
const admissionCure =
  "make the pod meet that rule (the jump box has jumpBox.podLabels), or exempt the operator's account";

interface Touch {
  /** The new value of the annotation. */
  mark: string;
  isDue: (pod: V1ObjectMeta) => boolean;
}

const markOf = (pod: V1ObjectMeta): string | undefined => pod.annotations?.[FILES_ANNOTATION];

/** The mark is new even if the digest is not, since a repair brings back files that a pod has had before. */
export function touchAfterChange(digest = 'removed'): Touch {
  const mark = `${digest}.${randomBytes(4).toString('hex')}`;
  return { mark, isDue: (pod) => markOf(pod) !== mark };
}

/** For the pods that an operator missed by stopping just after a write. One that is newer than the files has them. */
function touchAfterStart(digest: string, writtenAt: number): Touch {
  return {
    mark: digest,
    isDue(pod) {
      const mark = markOf(pod);
      if (mark !== undefined) return !mark.startsWith(digest);
      return new Date(pod.creationTimestamp ?? 0).getTime() <= writtenAt;
    },
  };
}

/** Tries every pod that asks for this ConfigMap, and then throws the first failure. */
export async function touchPods(kube: Kube, namespace: string, configMap: string, touch: Touch): Promise<void> {
  if (configMap.length > LONGEST_LABEL_VALUE) return;
  const request = {
    namespace,
    labelSelector: `${REFRESH_LABEL}=${configMap}`,
    fieldSelector: 'status.phase!=Succeeded,status.phase!=Failed',
  };
  const { items } = await kube.call(
    `list pods in ${namespace}`,
    (options) => kube.core.listNamespacedPod(request, options),
    { headers: METADATA_LIST },
  );
  const body = { metadata: { annotations: { [FILES_ANNOTATION]: touch.mark } } };
  const annotate = ({ name = '' }: V1ObjectMeta): Promise<unknown> =>
    kube
      .call(
        `annotate pod ${namespace}/${name}`,
        (options) => kube.core.patchNamespacedPod({ name, namespace, body, fieldManager: 'ssh-inventory' }, options),
        { headers: MERGE, admissionCure },
      )
      .catch(unlessMissing);

  const inTurn = pLimit(PODS_AT_ONCE);
  const due = (items ?? []).map(({ metadata = {} }) => metadata).filter(touch.isDue);
  await tryAll(due.map((pod) => inTurn(annotate, pod)));
}
