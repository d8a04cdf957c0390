import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  ApiException,
  type ConfigurationOptions,
  CoordinationV1Api,
  CoreV1Api,
  CustomObjectsApi,
  Observable,
  type RequestContext,
} from '@kubernetes/client-node';
import { GROUP, PLURAL, VERSION } from '../api/names.ts';
import type { Run } from '../basics/job.ts';
import { messageOf } from '../basics/text.ts';
import { backOffMs, jittered } from '../basics/time.ts';
import type { ClusterConfig } from './config.ts';
import type { ExecPlugin } from './exec-plugin.ts';

export const INVENTORIES = { group: GROUP, version: VERSION, plural: PLURAL };
export const APPLY = { 'Content-Type': 'application/apply-patch+yaml' };
export const MERGE = { 'Content-Type': 'application/merge-patch+json' };
/** Inside a cluster, packing and unpacking a shard takes longer than sending it. */
export const UNCOMPRESSED = { 'Accept-Encoding': 'identity' };
export const METADATA = { Accept: 'application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1' };
export const METADATA_LIST = { Accept: 'application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1' };

const TIMEOUT_MS = 20_000;
const THROTTLE_RETRIES = 5;
const QUIET_CONFLICTS = 3;
/** How the API server words the refusal of a webhook, and of a policy. Either may choose its status. */
const ADMISSION_REFUSAL = /admission webhook ".*" denied|ValidatingAdmissionPolicy '.*' denied/;
const QUOTA_REFUSAL = /is forbidden: exceeded quota: /;

export class KubeError extends Error {
  /** The HTTP status, or 0 where there was no answer. */
  readonly status: number;

  constructor(status: number, message: string, options?: ErrorOptions) {
    super(message, options);
    this.status = status;
  }
}

export const hasStatus = (error: unknown, status: number): boolean =>
  error instanceof KubeError && error.status === status;

/** For `.catch`, where a missing object is an answer. */
export function unlessMissing(error: unknown): undefined {
  if (hasStatus(error, 404)) return undefined;
  throw error;
}

/** Someone edited an object under the run, and the next starts from their version. Only a row of those is reported. */
export const isPassingConflict = (error: unknown, { failures }: Run): boolean =>
  hasStatus(error, 409) && failures < QUIET_CONFLICTS;

/** For `.catch` in a job. */
export function retryIfConflict(run: Run): (error: unknown) => 'retry' {
  return (error) => {
    if (isPassingConflict(error, run)) return 'retry';
    throw error;
  };
}

interface CallOptions {
  headers?: Record<string, string>;
  timeoutMs?: number;
  /** What to do if an admission rule refuses the call. */
  admissionCure?: string;
}

interface Bounds {
  signal?: AbortSignal;
  /** For every call. */
  headers?: Record<string, string>;
  /** Asked just before each write is sent. */
  mayWrite?: () => boolean;
}

/** The API clients, with what they lack: a deadline, patience with 429, and errors of one line that give the cure. */
export class Kube {
  readonly config: ClusterConfig;
  readonly core: CoreV1Api;
  readonly custom: CustomObjectsApi;
  readonly leases: CoordinationV1Api;
  readonly #bounds: Bounds;

  constructor(config: ClusterConfig, bounds: Bounds = {}) {
    this.config = config;
    this.core = config.makeApiClient(CoreV1Api);
    this.custom = config.makeApiClient(CustomObjectsApi);
    this.leases = config.makeApiClient(CoordinationV1Api);
    this.#bounds = bounds;
  }

  /** `what` completes "cannot …", as in `read Secret ops/edge-key`. */
  async call<T>(
    what: string,
    send: (options: ConfigurationOptions) => Promise<T>,
    options: CallOptions = {},
  ): Promise<T> {
    const deadline = new AbortController();
    const timeoutMs = options.timeoutMs ?? TIMEOUT_MS;
    let throttling: unknown;
    // A call that spent its time waiting as it was told to did get an answer.
    const expire = (): void => deadline.abort(throttling ?? new Error(`no answer in ${timeoutMs / 1000}s`));
    // A plugin may wait for a person. Only a caller's own deadline, such as a lease's, counts that time.
    let timer = options.timeoutMs === undefined ? undefined : setTimeout(expire, timeoutMs);
    const stop = (): void => deadline.abort(new Error('stopping'));
    if (this.#bounds.signal?.aborted) stop();
    this.#bounds.signal?.addEventListener('abort', stop);
    try {
      if (this.config.plugin) await untilSignedIn(this.config.plugin, deadline.signal);
      timer ??= setTimeout(expire, timeoutMs);
      return await this.#sendPatiently(
        send,
        { ...this.#bounds.headers, ...options.headers },
        deadline.signal,
        (error) => {
          throttling = error;
        },
      );
    } catch (error) {
      if (error instanceof ApiException && error.code === 401) this.config.plugin?.forget();
      throw explain(what, deadline.signal.aborted ? deadline.signal.reason : error, options);
    } finally {
      clearTimeout(timer);
      this.#bounds.signal?.removeEventListener('abort', stop);
    }
  }

  async #sendPatiently<T>(
    send: (options: ConfigurationOptions) => Promise<T>,
    headers: Record<string, string>,
    signal: AbortSignal,
    onThrottle: (error: unknown) => void,
  ): Promise<T> {
    const prepare = (request: RequestContext): RequestContext => {
      if (request.getHttpMethod() !== 'GET' && this.#bounds.mayWrite?.() === false)
        throw new Error('this replica no longer leads');
      request.setSignal(signal);
      for (const [name, value] of Object.entries(headers)) request.setHeaderParam(name, value);
      const body = request.getBody();
      if (typeof body === 'string') request.setBody(readableAsYaml(body));
      return request;
    };
    const options: ConfigurationOptions = {
      middlewareMergeStrategy: 'append',
      middleware: [
        {
          pre: (request) => new Observable(Promise.resolve(request).then(prepare)),
          post: (response) => new Observable(Promise.resolve(response)),
        },
      ],
    };
    for (let attempt = 0; ; attempt++) {
      try {
        return await send(options);
      } catch (error) {
        if (!(error instanceof ApiException) || error.code !== 429 || attempt === THROTTLE_RETRIES) throw error;
        onThrottle(error);
        const waitMs = Number(error.headers['retry-after']) * 1000 || backOffMs(attempt + 1, 100, TIMEOUT_MS);
        await sleep(Math.max(waitMs, jittered(waitMs)), undefined, { signal });
      }
    }
  }
}

async function untilSignedIn(plugin: ExecPlugin, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  await Promise.race([plugin.credential(), once(signal, 'abort')]);
  signal.throwIfAborted();
}

/** An apply is parsed as YAML, which refuses or folds some characters that JSON lets through, and tags may hold them. */
function readableAsYaml(json: string): string {
  return json.replace(
    /[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g,
    (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function serverMessage(body: unknown): string {
  try {
    const { message } = (typeof body === 'string' ? JSON.parse(body) : body) as { message?: unknown };
    return typeof message === 'string' ? message : '';
  } catch {
    return '';
  }
}

function explain(what: string, error: unknown, options: CallOptions): KubeError {
  if (!(error instanceof ApiException)) {
    const reason = messageOf(error instanceof Error && error.cause instanceof Error ? error.cause : error);
    return new KubeError(0, `cannot ${what}: ${reason}`, { cause: error });
  }
  const detail = explainStatus(what, error.code, serverMessage(error.body), options);
  return new KubeError(error.code, `cannot ${what}: ${messageOf(detail)}`);
}

function explainStatus(what: string, code: number, said: string, { admissionCure }: CallOptions): string {
  if (ADMISSION_REFUSAL.test(said)) {
    // The cure comes first, since a status cuts the long messages of policy engines short.
    return `an admission rule refuses it; ${admissionCure ?? 'meet that rule, or exempt this account from it'} (${said})`;
  }
  if (code === 403 && QUOTA_REFUSAL.test(said)) {
    return `a ResourceQuota refuses it; raise that quota, or delete what the namespace does not need (${said})`;
  }
  if (code === 429) return 'the API server is throttling calls (429); if that lasts, give this account a FlowSchema';
  if (code === 401) return 'the API server refuses the credentials; renew them';
  if (code === 403 && said.includes(' cannot ')) return `RBAC denies it (${said}); grant that in a Role`;
  if (code === 404 && said === '' && what.includes('SshInventor')) {
    return 'the SshInventory CRD is not installed; install the chart, or run kubectl apply -f crds/';
  }
  return said || `status ${code}`;
}
