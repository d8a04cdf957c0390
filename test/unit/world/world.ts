// A fleet, its network and its clock in memory, for histories that real servers would take days to live through.
import { setImmediate } from 'node:timers/promises';
import { parseSpec } from '../../../src/api/resource.ts';
import type { Ec2, Member } from '../../../src/aws/ec2.ts';
import type { Instance, Scope } from '../../../src/aws/instance.ts';
import type { SsmAnswer } from '../../../src/aws/ssm/ssm.ts';
import { keyType } from '../../../src/basics/public-key.ts';
import { systemClock } from '../../../src/basics/time.ts';
import type { HostChange, Transition } from '../../../src/report/transitions.ts';
import type { Network } from '../../../src/ssh/network.ts';
import { Inventory } from '../../../src/sync/inventory.ts';
import type { PassRequest } from '../../../src/sync/request.ts';
import { MemoryStore, type StoreLimits } from './memory-store.ts';
import { instance, madeUpKey } from './records.ts';
import { listedHosts } from './view.ts';

export interface Machine {
  instance: Instance;
  keys: string[];
  consoleKeys?: string[] | Error;
  /** What Systems Manager answers. `true` is an agent that prints the machine's keys; unset, there is no agent. */
  agent?: true | SsmAnswer | Promise<SsmAnswer>;
  /** The keys of someone else who answers on its address. */
  impostorKeys?: string[];
  isSilent?: boolean;
  /** It proves its keys one by one, and stops answering before the probe is done. */
  hangsUp?: boolean;
  /** Left out of scans, though EC2 knows it by id. */
  isMissedByScans?: boolean;
}

export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
export const NEVER = new Promise<never>(() => {});

export class World {
  readonly machines = new Map<string, Machine>();
  readonly failingRegions = new Set<string>();
  /** A scan of such a region answers once its promise has resolved. */
  readonly hangingRegions = new Map<string, Promise<unknown>>();
  /** Questions by id are answered once this has resolved. */
  hangingLookUps?: Promise<unknown>;
  /** The members of an organization that refuse its role, by id. */
  readonly refusingMembers = new Set<string>();
  /** The region of each scan. */
  readonly scanned: string[] = [];
  readonly probed: string[] = [];
  /** Each key that signed a handshake. */
  readonly proofs: { address: string; key: string }[] = [];
  /** The ids of each call that asked EC2 for instances by id. */
  readonly lookUps: string[][] = [];
  readonly consoleReads: string[] = [];
  readonly ssmQuestions: { id: string; document: string; signal: AbortSignal }[] = [];
  readonly transitions: Transition[] = [];
  readonly recoveries: string[] = [];
  readonly takeovers: string[] = [];
  readonly trustChanges: HostChange[] = [];
  store: MemoryStore;
  spec: Record<string, unknown>;
  /** The AWS account behind the credentials. */
  ownerId = '111111111111';
  stsFailure?: Error;
  stsCalls = 0;
  /** Unset, DescribeRegions is denied. */
  enabledRegions?: string[];
  /** What Organizations answers. */
  members: Member[] | Error = [];
  now = Date.UTC(2030, 0, 1);
  /** How far someone has set the wall clock forward. */
  clockStepMs = 0;
  /** A short wait only gathers calls, and a turn of the event loop does that here. */
  sleep = (ms: number, signal?: AbortSignal) => (ms <= 100 ? setImmediate() : systemClock.sleep(ms, signal));
  readonly clock = {
    now: () => this.now + this.clockStepMs,
    steadyNow: () => this.now,
    sleep: (ms: number, signal?: AbortSignal) => this.sleep(ms, signal),
  };
  /** Runs between a scan and its probes. */
  afterScan?: () => void;
  /** Runs before each answer of a host. */
  duringProbe?: (address: string) => unknown;
  /** What a login to a bastion gives. */
  logIn: Network['logIn'] = () => Promise.reject(new Error('Logins are tested on real servers.'));
  inventory: Inventory;
  #scans = 0;

  constructor(spec: Record<string, unknown> = {}, limits: Partial<StoreLimits> = {}) {
    this.spec = { regions: ['us-east-1', 'eu-west-1'], ...spec };
    this.store = new MemoryStore(limits);
    this.restart();
  }

  launch(name?: string, more: Partial<Instance> = {}): Machine {
    const number = this.machines.size + 1;
    const machine = { instance: instance(number, name, more), keys: [madeUpKey(number)] };
    this.machines.set(machine.instance.id, machine);
    return machine;
  }

  restart(): void {
    this.inventory = new Inventory({ store: this.store, target: this.store }, this.#clockAndNetwork());
  }

  /** Deletes the resource, which leaves its state behind, and makes it again under another name. */
  rename(): MemoryStore {
    const old = this.store;
    this.store = new MemoryStore(old.limits);
    for (const [name, orphan] of old.orphans) this.store.orphans.set(name, orphan);
    this.store.orphans.set(`state-${old.orphans.size + 1}`, old);
    this.restart();
    return old;
  }

  /** What a command would read from the store. */
  records() {
    const store = this.store.copy();
    return new Inventory({ store, target: store }, this.#clockAndNetwork()).read();
  }

  pass(more: Partial<PassRequest> = {}) {
    return this.inventory.pass({
      spec: more.spec ?? parseSpec(this.spec),
      source: { kind: 'ec2', ec2: this.ec2() },
      loginKeys: { has: () => false, describe: () => '', read: () => Promise.reject(new Error('no key')) },
      directory: '/inventory',
      useProfiles: false,
      onSave: (_, transitions) => this.transitions.push(...transitions),
      onRecovery: (warning) => this.recoveries.push(warning),
      onTakeover: (message) => this.takeovers.push(message),
      onTrustChange: (change) => this.trustChanges.push(change),
      onScan: () => this.afterScan?.(),
      ...more,
    });
  }

  recheck() {
    return this.pass({ recheckAll: true });
  }

  hosts() {
    return listedHosts(this.store.files);
  }

  listed({ instance: { id } }: Machine) {
    return this.hosts().get(id);
  }

  ec2(): Ec2 {
    const inScope = ({ account, region }: Scope): Machine[] => {
      const [, ownerId = this.ownerId] = account.split('.');
      if (this.failingRegions.has(region)) throw new Error('outage');
      if (this.refusingMembers.has(ownerId)) throw new Error('AccessDenied');
      const all = [...this.machines.values()].filter(
        ({ instance: one }) => one.region === region && one.ownerId === ownerId,
      );
      // EC2 promises no order.
      return this.#scans++ % 3 === 0 ? all : all.reverse();
    };
    const describe = (machines: Machine[], keepTag: (key: string) => boolean): Instance[] =>
      machines.map(({ instance: one }) => ({
        ...structuredClone(one),
        tags: Object.fromEntries(Object.entries(one.tags).filter(([key]) => keepTag(key))),
      }));
    return {
      enabledRegions: async () => this.enabledRegions ?? Promise.reject(new Error('DescribeRegions is denied')),
      members: async () => (this.members instanceof Error ? Promise.reject(this.members) : this.members),
      scan: async (scope, keepTag) => {
        this.scanned.push(scope.region);
        if (this.hangingRegions.has(scope.region)) await this.hangingRegions.get(scope.region);
        return describe(
          inScope(scope).filter((one) => one.instance.state !== 'ended' && !one.isMissedByScans),
          keepTag,
        );
      },
      lookUp: async (scope, ids, keepTag) => {
        this.lookUps.push([...ids]);
        if (this.hangingLookUps) await this.hangingLookUps;
        return describe(
          inScope(scope).filter((one) => ids.includes(one.instance.id)),
          keepTag,
        );
      },
      imageNames: async (_, instances) => new Map(instances.map(({ imageId }) => [imageId, 'al2023-ami-2023'])),
      consoleKeys: async (_, id) => {
        this.consoleReads.push(id);
        const { consoleKeys = [] } = this.machines.get(id);
        if (consoleKeys instanceof Error) throw consoleKeys;
        return consoleKeys;
      },
      ssm: async (document) => ({
        hostKeys: async (_, id, signal) => {
          this.ssmQuestions.push({ id, document, signal });
          const { agent = { kind: 'unreachable', cause: 'no agent' }, keys } = this.machines.get(id);
          return agent === true ? { kind: 'keys', keys: [...keys] } : agent;
        },
      }),
      ownerId: async () => {
        this.stsCalls++;
        if (this.stsFailure) throw this.stsFailure;
        return this.ownerId;
      },
    };
  }

  #clockAndNetwork() {
    return { ...this.clock, openNetwork: () => this.#network() };
  }

  #network(): Network {
    return {
      probe: async ({ address }, { preferredTypes, allTypes, furtherTypes, onAnswer }) => {
        this.probed.push(address);
        if (this.duringProbe) await this.duringProbe(address);
        const machine = [...this.machines.values()].find(
          ({ instance: { state, interfaces } }) =>
            state === 'running' && interfaces.some((one) => [one.privateIp, one.publicIp].includes(address)),
        );
        if (!machine || machine.isSilent) return { kind: 'failed', cause: 'no answer', keys: [] };
        const held = machine.impostorKeys ?? machine.keys;
        const preferred = preferredTypes.flatMap((type) => held.filter((key) => key.startsWith(`${type} `)));
        const [first, ...others] = new Set([...preferred, ...held]);
        const keys = [first, ...others.filter((key) => allTypes || furtherTypes?.includes(keyType(key)))];
        for (const key of keys) {
          onAnswer?.();
          this.proofs.push({ address, key });
        }
        const offeredTypes = allTypes || furtherTypes ? held.map(keyType) : undefined;
        return {
          ...(machine.hangsUp ? { kind: 'failed', cause: 'it hung up' } : { kind: 'proven' }),
          keys,
          offeredTypes,
        };
      },
      logIn: (...args) => this.logIn(...args),
      close: () => {},
    };
  }
}
