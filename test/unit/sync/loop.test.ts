import { describe, expect, test } from '@jest/globals';
import { fingerprint } from '../../../src/basics/public-key.ts';
import { eventually } from '../../rig/eventually.ts';
import { madeUpKey } from '../world/records.ts';
import { running } from '../world/running.ts';
import { OTHER, RSA } from '../world/scenes.ts';
import { backUp, changesIn, loseState } from '../world/steps.ts';
import { DAY, HOUR, MINUTE, NEVER, SECOND, World } from '../world/world.ts';

async function operated(spec = {}, hosts = 1, limits = {}) {
  const world = new World({ regions: ['us-east-1'], interval: '1m', ...spec }, limits);
  const machines = Array.from({ length: hosts }, (_, index) => world.launch(`web${index}`, { tags: { Team: 'red' } }));
  const operator = await running(world);
  const [machine] = machines;
  return { world, operator, machines, machine, id: machine?.instance.id, key: machine?.keys[0] };
}

const isRefused = (world: World) =>
  [...world.store.files.values()].some(({ sshConfig }) => sshConfig.includes('RevokedHostKeys'));

describe('scans', () => {
  test('come once an interval', async () => {
    const { world, operator } = await operated();
    await operator.wait(10 * MINUTE);
    expect(world.scanned.length).toBeGreaterThanOrEqual(10);
    expect(world.scanned.length).toBeLessThanOrEqual(12);
  });

  test.each([-HOUR, DAY])('and rechecks keep their pace when the clock is set by %d ms', async (stepMs) => {
    const { world, operator } = await operated({ hostKeys: { recheckInterval: '5m' } });
    world.clockStepMs = stepMs;
    await operator.wait(10 * MINUTE);
    expect(world.scanned.length).toBeGreaterThanOrEqual(10);
    expect(world.scanned.length).toBeLessThanOrEqual(12);
    expect([2, 3]).toContain(world.probed.length);
  });

  test('that fail are tried again after a growing wait, and at once after an edit', async () => {
    const { world, operator } = await operated();
    world.failingRegions.add('us-east-1');
    await operator.wait(3 * MINUTE);
    expect(world.scanned.length).toBeGreaterThan(7);
    expect(world.scanned.length).toBeLessThan(13);
    world.failingRegions.clear();
    operator.edit({ options: { Compression: true } });
    await operator.wait(SECOND);
    expect(operator.results.at(-1).report.failures).toEqual([]);
  });

  test.each([
    ['another tag', { include: [{ tags: { Team: ['red'] } }] }, 2],
    ['every tag', { naming: { tags: ['*'] } }, 2],
    ['image names', { users: undefined }, 2],
    ['a region', { regions: ['us-east-1', 'eu-west-1'] }, 3],
    ['nothing more', { naming: { prefix: 'p-' }, hostKeys: { revoked: [OTHER] } }, 1],
  ])('follow an edit only if it needs more of EC2: %s', async (_, fields, scans) => {
    const { world, operator } = await operated({ users: { override: 'me' } });
    operator.edit(fields);
    await operator.wait(SECOND);
    expect(world.scanned).toHaveLength(scans);
    expect(operator.results.at(-1).report.summary.counts.trusted).toBe(1);
  });

  test('are made for a rescan, which probes each host once', async () => {
    const { world, operator } = await operated({}, 3);
    operator.rescan();
    await operator.wait(5 * SECOND);
    expect({ scans: world.scanned.length, probes: world.probed.length }).toEqual({ scans: 2, probes: 6 });
    expect(operator.results.at(-1).hasRescanned).toBe(true);
  });
});

describe('promise 9: while a pass waits for a slow host', () => {
  async function withSlowHost(hostKeys = {}, regions = ['us-east-1']) {
    const scene = await operated({ regions, interval: '2s', hostKeys: { timeout: '30s', ...hostKeys } });
    const { world } = scene;
    const slow = world.launch('slow');
    world.duringProbe = (address) => address === slow.instance.interfaces[0].privateIp && world.sleep(30 * SECOND);
    await scene.operator.wait(3 * SECOND);
    return { ...scene, slow };
  }

  test('scans go on, and a host that one finds is pinned at once', async () => {
    const { world, operator } = await withSlowHost();
    await operator.wait(10 * SECOND);
    const later = world.launch('later');
    await operator.wait(4 * SECOND);
    expect(world.listed(later)?.keys).toEqual(later.keys);
  });

  test('a rescan is seen through, whatever a later scan finds', async () => {
    const { world, operator } = await withSlowHost();
    await operator.wait(MINUTE);
    operator.rescan();
    await operator.wait(SECOND);
    operator.results.length = 0;
    world.launch('later');
    await operator.wait(MINUTE);
    expect(operator.results[0]).toMatchObject({ hasRescanned: true, report: { isComplete: true } });
  });

  test.each([
    ['all is well', () => {}],
    ['the state cannot be written', (world: World) => void world.store.refused.add('state')],
  ])('that host raises its alarm, though every scan finds another host and %s', async (_, trouble) => {
    const { world, operator, slow } = await withSlowHost({ recheckInterval: '1m' });
    await operator.wait(MINUTE);
    trouble(world);
    slow.keys = [OTHER];
    for (let second = 0; second < 150; second += 2) {
      world.launch();
      await operator.wait(2 * SECOND);
    }
    expect(operator.told.changed).toBe(1);
  });

  test('a scan that first comes in part is no news, and cuts no pass short', async () => {
    const { world, operator } = await withSlowHost({ recheckInterval: '10s' }, ['us-east-1', 'eu-west-1']);
    world.launch('far', { region: 'eu-west-1' });
    world.hangingRegions.set('eu-west-1', { then: (answer) => world.sleep(6 * SECOND).then(answer) });
    await operator.wait(MINUTE);
    operator.results.length = 0;
    await operator.wait(10 * MINUTE);
    const reports = operator.results.flatMap(({ report }) => report ?? []);
    expect(new Set(reports.map(({ isComplete }) => isComplete))).toEqual(new Set([true]));
  });
});

test('a scan of a large fleet leaves the processor to the pass on the last one, for a time that its size bounds', async () => {
  const world = new World({ regions: ['us-east-1'], interval: '1s' });
  for (let count = 0; count < 1000; count++) world.launch();
  world.duringProbe = () => NEVER;
  const operator = await running(world);
  await eventually(() => world.probed.length > 0);
  await operator.wait(2 * SECOND);
  expect(world.scanned).toHaveLength(1);
  await operator.wait(4 * SECOND);
  expect(world.scanned.length).toBeGreaterThan(1);
  await operator.stop();
});

describe('promise 18: while EC2 hangs', () => {
  async function hanging(spec = {}) {
    const scene = await operated(spec);
    scene.world.hangingRegions.set('us-east-1', NEVER);
    scene.world.hangingLookUps = NEVER;
    await scene.operator.wait(2 * MINUTE);
    return scene;
  }

  test('a revocation is published at once, and the generation is in force', async () => {
    const { world, operator, machine, key } = await hanging();
    operator.edit({ hostKeys: { revoked: [key] } });
    await operator.wait(0);
    expect({ keys: world.listed(machine).keys, isRefused: isRefused(world) }).toEqual({ keys: [], isRefused: true });
    await operator.wait(SECOND);
    expect(operator.results.at(-1).report.summary.counts.pending).toBe(1);
  });

  test('a recheck that falls due raises its alarm', async () => {
    const { world, operator, machine } = await hanging({ hostKeys: { recheckInterval: '4m' } });
    machine.keys = [OTHER];
    await operator.wait(6 * MINUTE);
    expect({ changed: operator.told.changed, isRefused: isRefused(world) }).toEqual({ changed: 1, isRefused: true });
  });

  test('an edit that needs another tag keeps the old plan, but not the old approvals', async () => {
    const { world, operator, machine, id } = await operated();
    machine.keys = [OTHER];
    operator.rescan();
    await operator.wait(SECOND);
    const answer = Promise.withResolvers<void>();
    world.hangingRegions.set('us-east-1', answer.promise);
    operator.edit({ exclude: [{ tags: { Team: ['red'] } }], hostKeys: { approved: { [id]: fingerprint(OTHER) } } });
    await operator.wait(2 * SECOND);
    expect(world.listed(machine).keys).toEqual([OTHER]);
    expect(operator.results.at(-1).report).toBeUndefined();
    answer.resolve();
    await operator.wait(SECOND);
    expect(operator.results.at(-1).report.summary.counts.total).toBe(0);
  });

  test('an edit that drops the region does not wait for it', async () => {
    const { operator } = await hanging();
    operator.edit({ regions: ['eu-west-1'] });
    await operator.wait(SECOND);
    expect(operator.results.at(-1).report.scans).toEqual([{ account: 'default', region: 'eu-west-1' }]);
  });

  test('an operator that has just started publishes a revocation', async () => {
    const { world, operator, machine, key } = await hanging();
    await operator.stop();
    world.restart();
    world.spec.hostKeys = { revoked: [key] };
    await (await running(world)).wait(SECOND);
    expect(world.listed(machine).keys).toEqual([]);
  });

  test('an operator that has just started rechecks the hosts as the state last saw them', async () => {
    const { world, operator, machine } = await hanging({ hostKeys: { recheckInterval: '4m' } });
    await operator.stop();
    world.restart();
    machine.keys = [OTHER];
    const next = await running(world);
    await next.wait(6 * MINUTE);
    expect({ changed: next.told.changed, isRefused: isRefused(world) }).toEqual({ changed: 1, isRefused: true });
  });

  test('an alarm waits three seconds for its address, and is withdrawn on record if that had moved', async () => {
    const { world, operator, machine } = await operated({ interval: '1h' });
    const answer = Promise.withResolvers<void>();
    world.hangingLookUps = answer.promise;
    machine.keys = [OTHER];
    operator.rescan();
    await operator.wait(2 * SECOND);
    expect(operator.told.changed).toBe(0);
    await operator.wait(2 * SECOND);
    expect(operator.told.changed).toBe(1);
    machine.instance.interfaces = [{ deviceIndex: 0, privateIp: '127.2.0.1' }];
    machine.isSilent = true;
    answer.resolve();
    await operator.wait(SECOND);
    expect(operator.told.changed).toBe(0);
    expect(changesIn(world)).toEqual(['pin by first use', 'alarm by probe', 'all-clear by probe']);
  });
});

test.each([
  ['was stopped meanwhile', async ({ machine }) => void (machine.instance.state = 'idle')],
  [
    'has shown the same key at its new address',
    async ({ machine, operator }) => {
      machine.instance.interfaces = [{ deviceIndex: 0, privateIp: '127.2.0.1' }];
      operator.rescan();
      await operator.wait(2 * SECOND);
      machine.isSilent = true;
    },
  ],
])("promise 15: EC2's late answer ends no alarm of a host that %s", async (_, meanwhile) => {
  const scene = await operated({ interval: '1h' });
  const { world, operator, machine } = scene;
  const answer = Promise.withResolvers<void>();
  world.hangingLookUps = answer.promise;
  machine.keys = [OTHER];
  operator.rescan();
  await operator.wait(4 * SECOND);
  await meanwhile(scene);
  answer.resolve();
  await operator.wait(2 * SECOND);
  expect(operator.told.changed).toBe(1);
});

describe('promise 18: while the state cannot be written', () => {
  test('a revocation is published, and a new pin is not', async () => {
    const { world, operator, machine, key } = await operated();
    world.store.refused.add('state');
    const later = world.launch('later');
    operator.edit({ hostKeys: { revoked: [key] } });
    await operator.wait(2 * MINUTE);
    expect(world.listed(machine).keys).toEqual([]);
    expect(world.listed(later)).toBeUndefined();
    expect(operator.passes.trouble).toBe('state is refused');
    expect(world.transitions.map(({ kind }) => kind)).toEqual(['added', 'key_revoked']);
  });

  test.each(['Hold', 'Withdraw'])(
    'an alarm under %s is told once, refuses, outlasts a restart, and is saved later',
    async (onChange) => {
      const { world, operator, machine, key } = await operated({ hostKeys: { onChange } });
      world.store.refused.add('state');
      machine.keys = [OTHER];
      operator.rescan();
      await operator.wait(MINUTE);
      expect({ changed: operator.told.changed, isRefused: isRefused(world) }).toEqual({ changed: 1, isRefused: true });
      expect(world.listed(machine).keys).toEqual(onChange === 'Hold' ? [key] : []);
      expect(changesIn(world)).toEqual(['pin by first use', 'alarm by probe']);

      await operator.stop();
      machine.isSilent = true;
      world.restart();
      const next = await running(world);
      expect({ changed: next.told.changed, isRefused: isRefused(world) }).toEqual({ changed: 1, isRefused: true });
      world.store.refused.clear();
      await next.wait(MINUTE);
      expect(world.store.state.get(0)).toContain('"state":"Changed"');
    },
  );

  test.each([
    ['is approved', ({ world, id }) => (world.spec.hostKeys = { approved: { [id]: fingerprint(OTHER) } })],
    ['shows its pinned key again', ({ machine, key }) => (machine.keys = [key])],
  ])('promise 13: after a restart, a host that %s is Changed for as long as ssh refuses it', async (_, cure) => {
    const scene = await operated();
    const { world, operator, machine } = scene;
    world.store.refused.add('state');
    machine.keys = [OTHER];
    operator.rescan();
    await operator.wait(MINUTE);
    await operator.stop();
    cure(scene);
    world.restart();
    const next = await running(world);
    await next.wait(MINUTE);
    expect({ changed: next.told.changed, isRefused: isRefused(world) }).toEqual({ changed: 1, isRefused: true });
    world.store.refused.clear();
    await next.wait(MINUTE);
    expect({ changed: next.told.changed, isRefused: isRefused(world) }).toEqual({ changed: 0, isRefused: false });
  });

  test('the end of an alarm is not told of with a revocation', async () => {
    const { world, operator } = await operated({ hostKeys: { allTypes: true } }, 0);
    const machine = world.launch('web');
    const pin = [...machine.keys, RSA];
    for (const keys of [pin, [OTHER], pin]) {
      if (operator.told.changed > 0) world.store.refused.add('state');
      machine.keys = keys;
      operator.rescan();
      await operator.wait(5 * SECOND);
    }
    operator.edit({ hostKeys: { allTypes: true, revoked: [RSA] } });
    await operator.wait(5 * SECOND);
    expect({ changed: operator.told.changed, isRefused: isRefused(world) }).toEqual({ changed: 1, isRefused: true });
  });

  const named = (name: string) => ({ staticHosts: [{ hosts: [{ name, hostName: '127.1.0.1' }] }] });

  test.each(['Hold', 'Withdraw'])('an alarm under %s refuses a renamed host by its old name', async (onChange) => {
    const { world, operator, machine, key } = await operated({
      exclude: [{}],
      hostKeys: { onChange },
      ...named('old'),
    });
    world.store.refused.add('state');
    operator.edit(named('new'));
    await operator.wait(MINUTE);
    expect({ names: [...world.hosts().keys()], isRefused: isRefused(world) }).toEqual({
      names: ['old'],
      isRefused: false,
    });
    machine.keys = [OTHER];
    operator.rescan();
    await operator.wait(MINUTE);
    expect({ changed: operator.told.changed, isRefused: isRefused(world) }).toEqual({ changed: 1, isRefused: true });
    expect(world.hosts().get('old').keys).toEqual(onChange === 'Hold' ? [key] : []);
  });

  test('an alarm that was settled under a later name refuses nothing', async () => {
    const { world, operator, machine } = await operated({ exclude: [{}], ...named('first') });
    machine.keys = [OTHER];
    operator.rescan();
    await operator.wait(SECOND);
    operator.edit({ ...named('second'), hostKeys: { approved: { second: fingerprint(OTHER) } } });
    await operator.wait(MINUTE);
    world.store.refused.add('state');
    operator.edit(named('third'));
    await operator.wait(MINUTE);
    expect({ keys: world.hosts().get('second').keys, isRefused: isRefused(world) }).toEqual({
      keys: [OTHER],
      isRefused: false,
    });
  });

  test('an alarm outlasts a restart even if the files never listed its host', async () => {
    const { world, operator } = await operated({ hostKeys: { trust: 'PreferConsole' } });
    world.store.refused.add('state');
    const machine = Object.assign(world.launch('new'), { consoleKeys: [OTHER] });
    await operator.wait(2 * MINUTE);
    await operator.stop();
    machine.consoleKeys = [];
    world.store.refused.clear();
    world.restart();
    expect((await running(world)).told.changed).toBe(1);
    expect(world.listed(machine).keys).toEqual([]);
  });

  test('an alarm outlasts a restart even if the pin was never saved', async () => {
    const { world, operator } = await operated({}, 0);
    const machine = Object.assign(world.launch('web'), { isSilent: true });
    await operator.wait(2 * MINUTE);
    world.store.refused.add('state');
    machine.isSilent = false;
    const pin = machine.keys;
    for (const keys of [pin, [OTHER]]) {
      machine.keys = keys;
      operator.rescan();
      await operator.wait(5 * SECOND);
    }
    expect(world.listed(machine).keys).toEqual([]);
    await operator.stop();
    world.store.refused.clear();
    world.restart();
    expect((await running(world)).told.changed).toBe(1);
    expect(world.listed(machine).keys).toEqual(pin);
  });
});

describe.each(['state', 0] as const)('promise 18: while the write of %s hangs, an alarm is told of', (what) => {
  test.each([
    ['that the write holds', 0],
    ['that comes after it', 2 * SECOND],
  ])('if it is one %s, and only once', async (_, probeMs) => {
    const { world, operator, machine } = await operated();
    const answer = Promise.withResolvers<void>();
    world.store.hanging.set(what, answer.promise);
    world.duringProbe = (address) => address === machine.instance.interfaces[0].privateIp && world.sleep(probeMs);
    machine.keys = [OTHER];
    const later = world.launch('later');
    world.transitions.length = 0;
    world.trustChanges.length = 0;
    operator.rescan();
    await operator.wait(4 * SECOND);
    expect(operator.told).toEqual({ changed: 1, changedInStatus: 1 });
    expect(world.trustChanges.some(({ id }) => id === later.instance.id)).toBe(what !== 'state');
    answer.resolve();
    await operator.wait(MINUTE);
    const ofMachine = ({ id }) => id === machine.instance.id;
    expect({
      transitions: world.transitions.filter(ofMachine).map(({ kind }) => kind),
      trustChanges: world.trustChanges.filter(ofMachine).map(({ kind }) => kind),
    }).toEqual({ transitions: ['key_changed'], trustChanges: ['alarm'] });
  });
});

describe('promise 18: while a write of the state hangs', () => {
  test('the alarm that it holds makes ssh refuse', async () => {
    const { world, operator, machine } = await operated();
    world.store.hanging.set('state', NEVER);
    machine.keys = [OTHER];
    operator.rescan();
    await operator.wait(2 * SECOND);
    expect(isRefused(world)).toBe(true);
  });

  test('a revocation from before a restart is published', async () => {
    const { world, operator, machine, key } = await operated();
    await operator.stop();
    world.store.hanging.set('state', NEVER);
    world.spec.hostKeys = { revoked: [key] };
    world.restart();
    await running(world);
    expect(world.listed(machine).keys).toEqual([]);
  });

  test('hosts that fall due are probed after twenty seconds', async () => {
    const { world, operator, machine } = await operated({ hostKeys: { recheckInterval: '1m' } });
    world.store.hanging.set('state', NEVER);
    world.launch('quick');
    const slow = world.launch('slow');
    world.duringProbe = (address) => address === slow.instance.interfaces[0].privateIp && NEVER;
    await operator.wait(70 * SECOND);
    machine.keys = [OTHER];
    await operator.wait(90 * SECOND);
    expect(isRefused(world)).toBe(true);
  });

  test('the very first files have an alarm that came after their draft', async () => {
    const world = new World({ regions: ['us-east-1'], hostKeys: { trust: 'PreferConsole' } });
    Object.assign(world.launch('web'), { consoleKeys: [OTHER] });
    world.duringProbe = () => world.sleep(2 * SECOND);
    const saved = Promise.withResolvers<void>();
    world.store.hanging.set('state', saved.promise);
    const operator = await running(world);
    await operator.wait(4 * SECOND);
    const afterEachWrite = new Set<boolean>();
    world.store.afterWrite = () => world.store.files.size > 0 && afterEachWrite.add(isRefused(world));
    saved.resolve();
    await operator.wait(MINUTE);
    expect([...afterEachWrite]).toEqual([true]);
  });

  test('the end of an alarm is not told of with the next alarm, though the host has a revoked key', async () => {
    const { world, operator, machine: swapped } = await operated({ hostKeys: { allTypes: true } });
    const restored = world.launch('restored');
    const pin = [...restored.keys, RSA];
    restored.keys = pin;
    await operator.wait(2 * MINUTE);
    operator.edit({ hostKeys: { allTypes: true, revoked: [RSA] } });
    restored.keys = [OTHER];
    operator.rescan();
    await operator.wait(5 * SECOND);
    world.store.hanging.set('state', NEVER);
    restored.keys = pin;
    swapped.keys = [madeUpKey('third')];
    operator.rescan();
    await operator.wait(5 * SECOND);
    expect(operator.told.changed).toBe(2);
  });

  test('an authority stays free to vouch for the host, whose alarm is told of all the same', async () => {
    const certificateAuthorities = [{ hosts: ['i-*'], key: madeUpKey('authority') }];
    const { world, operator, machine } = await operated({ hostKeys: { certificateAuthorities } });
    world.store.hanging.set('state', NEVER);
    machine.keys = [OTHER];
    operator.rescan();
    await operator.wait(5 * SECOND);
    expect({ changed: operator.told.changedInStatus, isRefused: isRefused(world) }).toEqual({
      changed: 1,
      isRefused: false,
    });
  });

  test('a later alarm makes ssh refuse, and the older files that follow the write do not lift that', async () => {
    const { world, operator, machine } = await operated();
    const saved = Promise.withResolvers<void>();
    world.store.hanging.set('state', saved.promise);
    world.duringProbe = (address) => address === machine.instance.interfaces[0].privateIp && world.sleep(2 * SECOND);
    machine.keys = [OTHER];
    const later = world.launch('later');
    operator.rescan();
    await operator.wait(4 * SECOND);
    expect({ isRefused: isRefused(world), later: world.listed(later) }).toEqual({ isRefused: true, later: undefined });
    const afterEachWrite = new Set<boolean>();
    world.store.afterWrite = () => afterEachWrite.add(isRefused(world));
    saved.resolve();
    await operator.wait(MINUTE);
    expect([...afterEachWrite]).toEqual([true]);
    expect({ changed: operator.told.changed, later: world.listed(later).keys }).toEqual({
      changed: 1,
      later: later.keys,
    });
  });
});

test.each(['Hold', 'Withdraw'])(
  'an alarm under %s takes one write of the state and one of the files',
  async (onChange) => {
    const { world, operator, machine } = await operated({ hostKeys: { onChange } });
    const { writes } = world.store;
    machine.keys = [OTHER];
    operator.rescan();
    await operator.wait(5 * MINUTE);
    expect({ isRefused: isRefused(world), writes: world.store.writes - writes }).toEqual({
      isRefused: true,
      writes: 2,
    });
  },
);

test('promise 18: a shard that cannot be written holds up no other', async () => {
  const { world, operator, machines } = await operated({}, 30, { shardBytes: 3000 });
  const last = Math.max(...world.store.files.keys());
  const [leaked, rekeyed] = machines.filter((machine) => world.listed(machine).shard === 0);
  world.store.refused.add(last);
  rekeyed.keys = [OTHER];
  operator.edit({ hostKeys: { revoked: leaked.keys, approved: { [rekeyed.instance.id]: fingerprint(OTHER) } } });
  operator.rescan();
  await operator.wait(2 * SECOND);
  expect(last).toBeGreaterThan(0);
  expect({ leaked: world.listed(leaked).keys, rekeyed: world.listed(rekeyed).keys }).toEqual({
    leaked: [],
    rekeyed: [OTHER],
  });
  expect(operator.passes.trouble).toBe(`${last} is refused`);
});

test('promise 18: a revocation that a suspension cut short is made after it, though the state cannot be read', async () => {
  const { world, operator, machine, key } = await operated();
  world.store.refused.add(0);
  for (const fields of [{ hostKeys: { revoked: [key] } }, { suspend: true }]) {
    operator.edit(fields);
    await operator.wait(MINUTE);
  }
  world.store.refused.clear();
  world.store.refreshState = () => Promise.reject(new Error('RBAC denies it'));
  operator.edit({ suspend: false });
  await operator.wait(2 * SECOND);
  expect(world.listed(machine).keys).toEqual([]);
});

test('promise 18: a removal that hangs holds up no revocation', async () => {
  const { world, operator, key } = await operated();
  world.store.files.set(5, world.store.files.get(0));
  world.store.hanging.set('removal', NEVER);
  world.launch('new');
  operator.rescan();
  await operator.wait(SECOND);
  operator.edit({ hostKeys: { revoked: [key] } });
  await operator.wait(2 * SECOND);
  expect([...world.store.files.values()].map(({ knownHosts }) => knownHosts.includes('@revoked'))).toEqual([
    true,
    true,
  ]);
});

describe('promise 18: while the write of a shard hangs', () => {
  async function hangingFleet() {
    const scene = await operated({}, 30, { shardBytes: 3000 });
    const { world, machines } = scene;
    const last = Math.max(...world.store.files.keys());
    const inShard = (shard: number) => machines.filter((machine) => world.listed(machine).shard === shard);
    const answer = Promise.withResolvers<void>();
    world.store.hanging.set(last, answer.promise);
    // Refusals need room in a full shard.
    world.store.limits.shardBytes *= 2;
    return { ...scene, last, answer, elsewhere: inShard(0), there: inShard(last) };
  }

  test('one revocation after another reaches the other shards, and that shard once it answers', async () => {
    const { world, operator, answer, elsewhere, there } = await hangingFleet();
    const leaked = [elsewhere[0], there[0], elsewhere[1]];
    for (const count of [1, 3]) {
      operator.edit({ hostKeys: { revoked: leaked.slice(0, count).flatMap(({ keys }) => keys) } });
      await operator.wait(3 * SECOND);
      expect(world.listed(leaked[count - 1]).keys).toEqual([]);
    }
    answer.resolve();
    await operator.wait(5 * SECOND);
    expect(leaked.flatMap((machine) => world.listed(machine).keys)).toEqual([]);
    expect({ hosts: world.hosts().size, trouble: operator.passes.trouble }).toEqual({ hosts: 30, trouble: undefined });
  });

  test("a pass's write holds up no alarm, and its older draft lifts none", async () => {
    const { world, operator, answer, elsewhere } = await hangingFleet();
    const [swapped] = elsewhere;
    swapped.keys = [OTHER];
    world.duringProbe = (address) => address === swapped.instance.interfaces[0].privateIp && world.sleep(SECOND);
    const afterEachWrite: boolean[] = [];
    world.store.afterWrite = () => afterEachWrite.push(isRefused(world));
    operator.edit({ options: { ConnectTimeout: 7 } });
    operator.rescan();
    await operator.wait(4 * SECOND);
    expect(isRefused(world)).toBe(true);
    answer.resolve();
    await operator.wait(MINUTE);
    expect(afterEachWrite.slice(afterEachWrite.indexOf(true))).not.toContain(false);
  });

  test('an edit reaches the other shards', async () => {
    const { world, operator } = await hangingFleet();
    operator.edit({ options: { ConnectTimeout: 7 } });
    await operator.wait(3 * SECOND);
    expect(world.store.files.get(0).sshConfig).toContain('ConnectTimeout 7');
  });

  test('the pass reports how it ended', async () => {
    const { operator, answer, last } = await hangingFleet();
    operator.edit({ hostKeys: { revoked: [OTHER] } });
    await operator.wait(20 * SECOND);
    answer.reject(new Error(`${last} gave no answer`));
    await operator.wait(5 * SECOND);
    expect(operator.passes.trouble).toBe(`${last} gave no answer`);
  });
});

describe('a new instance', () => {
  async function booting(spec = {}, count = 1, more = {}) {
    const world = new World({ regions: ['us-east-1'], interval: '1h', ...spec });
    const launch = () => Object.assign(world.launch('web', { firstLaunch: world.now }), { isSilent: true, ...more });
    const machines = Array.from({ length: count }, launch);
    return { world, machines, machine: machines[0], start: () => running(world) };
  }

  test.each([
    ['FirstUse', {}],
    ['RequireConsole', { keys: [OTHER], consoleKeys: [OTHER] }],
  ])('is pinned under %s within seconds of its sshd, by one connection and no write before', async (trust, more) => {
    const { world, machine, start } = await booting({ hostKeys: { trust } }, 1, more);
    const operator = await start();
    const { writes } = world.store;
    await operator.wait(45 * SECOND);
    expect(world.store.writes).toBe(writes);
    machine.isSilent = false;
    await operator.wait(3 * SECOND);
    expect(world.listed(machine).keys).toEqual(machine.keys);
    expect({ proofs: world.proofs.length, consoleReads: world.consoleReads.length }).toEqual({
      proofs: 1,
      consoleReads: Number(trust !== 'FirstUse'),
    });
  });

  test('is tried often for ten minutes only', async () => {
    const { world, machine, start } = await booting();
    machine.instance.firstLaunch -= 9.5 * MINUTE;
    const operator = await start();
    await operator.wait(MINUTE);
    const tries = world.probed.length;
    await operator.wait(MINUTE);
    expect(tries).toBeGreaterThan(15);
    expect(world.probed).toHaveLength(tries);
  });

  test("whose image makes its own keys just after sshd starts still waits for AWS's word", async () => {
    const baked = [madeUpKey('baked')];
    const { world, machine, start } = await booting({ interval: '10s', hostKeys: { trust: 'PreferConsole' } }, 1, {
      keys: baked,
    });
    const operator = await start();
    machine.isSilent = false;
    await operator.wait(5 * SECOND);
    Object.assign(machine, { keys: [OTHER], consoleKeys: [OTHER] });
    await operator.wait(15 * SECOND);
    expect({ keys: world.listed(machine).keys, changes: changesIn(world) }).toEqual({
      keys: [OTHER],
      changes: ['pin by console'],
    });
  });

  test('among many behind a bastion takes its turn, so that the bastion is not flooded', async () => {
    const bastions = [{ name: 'vpc', instances: [{ names: ['jump'] }], user: 'jump' }];
    const { world, machines, start } = await booting({ bastions }, 100);
    world.launch('jump');
    let logins = 0;
    world.logIn = async () => (
      logins++,
      { kind: 'open', tunnel: { dial: undefined, width: 64, isOpen: () => true, close() {} } }
    );
    const operator = await start();
    await operator.wait(5 * SECOND);
    world.probed.length = logins = 0;
    await operator.wait(20 * SECOND);
    expect(new Set(world.probed).size).toBe(machines.length);
    expect(world.probed.length).toBeLessThanOrEqual(20 * 20 + 2 * machines.length);
    expect(logins).toBeLessThanOrEqual(4);
  });
});

test('a state that is lost while EC2 is quiet is rebuilt from the files', async () => {
  const { world, operator, machine, key } = await operated();
  await operator.stop();
  machine.keys = [OTHER];
  loseState(world);
  expect((await running(world)).told.changed).toBe(1);
  expect(world.listed(machine).keys).toEqual([key]);
});

describe('promise 13: a host is not told of as Trusted', () => {
  const QUIET = { hostKeys: { recheckInterval: '720h' } };
  const slowEc2 = (world: World) =>
    world.hangingRegions.set('us-east-1', { then: (answer) => world.sleep(3 * SECOND).then(answer) });

  test.each([
    ['EC2 is slow', slowEc2, () => {}],
    ['the state cannot be written', (world: World) => world.store.refused.add('state'), () => {}],
    ['a write of the state hangs', (world: World) => world.store.hanging.set('state', NEVER), () => {}],
    ['someone touches the state before its first save', slowEc2, (world: World) => backUp(world)()],
  ])('between a restore and its probe, when %s', async (_, beforeStart, afterStart) => {
    const { world, operator, machine } = await operated(QUIET);
    await operator.stop();
    machine.keys = [OTHER];
    world.store.isRestored = () => true;
    world.duringProbe = () => world.sleep(2 * SECOND);
    world.restart();
    beforeStart(world);
    const restarted = await running(world);
    afterStart(world);
    await restarted.wait(MINUTE);
    expect(restarted).toMatchObject({ trustedCounts: [0], told: { changed: 1 } });
  });

  test('between a restore and its probe, when the backup arrives after the start', async () => {
    const { world, operator, machine } = await operated(QUIET);
    await operator.stop();
    const restore = backUp(world);
    world.store.files.clear();
    loseState(world);
    machine.keys = [OTHER];
    slowEc2(world);
    const restarted = await running(world);
    world.store.isRestored = () => true;
    restore();
    await restarted.wait(MINUTE);
    expect(restarted).toMatchObject({ trustedCounts: [0], told: { changed: 1 } });
  });

  test.each([
    ['the state cannot be written', (world: World) => world.store.refused.add('state'), () => {}],
    ['a backup from before that is restored', () => {}, (restore: () => void) => restore()],
  ])('while it gives no answer, though %s', async (_, before, after) => {
    const { world, operator, machine } = await operated(QUIET);
    const restore = backUp(world);
    before(world);
    machine.isSilent = true;
    operator.rescan();
    await operator.wait(5 * SECOND);
    after(restore);
    await operator.wait(10 * MINUTE);
    expect(operator.trustedCounts.slice(operator.trustedCounts.indexOf(1))).toEqual([1, 0]);

    world.store.refused.clear();
    machine.isSilent = false;
    await operator.wait(HOUR);
    expect(operator.trustedCounts.at(-1)).toBe(1);
  });
});
