// What copies get while the files cannot be written at home.
import { describe, expect, test } from '@jest/globals';
import { padEachHost } from '../world/padding.ts';
import { madeUpKey } from '../world/records.ts';
import { running } from '../world/running.ts';
import { OTHER, RSA } from '../world/scenes.ts';
import { MINUTE, NEVER, SECOND, World } from '../world/world.ts';

const certificateAuthorities = [{ hosts: ['i-*'], key: madeUpKey('authority') }];

async function copied(spec = {}, hosts = 1, limits = {}) {
  const world = new World({ regions: ['us-east-1'], interval: '1m', ...spec }, { shardBytes: 3000, ...limits });
  const copy = { shards: new Map(), knownHosts: '', sshConfig: '', everyKnownHosts: [] };
  world.store.copies = {
    publish(shards) {
      const joined = (file) => [...shards.values()].map((one) => one[file]).join('');
      Object.assign(copy, { shards, knownHosts: joined('knownHosts'), sshConfig: joined('sshConfig') });
      copy.everyKnownHosts.push(copy.knownHosts);
    },
  };
  const machines = Array.from({ length: hosts }, (_, index) => world.launch(`web${index}`));
  return { world, operator: await running(world), copy, machines, machine: machines[0] };
}

describe('promise 18: a copy', () => {
  test.each(['hangs', 'is refused'])('regains no trust with a revocation, while the write at home %s', async (how) => {
    const { world, operator, copy } = await copied({ hostKeys: { certificateAuthorities } });
    expect(copy.knownHosts).toContain('@cert-authority');
    if (how === 'hangs') world.store.hanging.set(0, NEVER);
    else world.store.refused.add(0);
    operator.edit({ hostKeys: { certificateAuthorities: [] } });
    await operator.wait(5 * SECOND);
    operator.edit({ hostKeys: { certificateAuthorities: [], revoked: [OTHER] } });
    await operator.wait(5 * SECOND);
    expect(copy.knownHosts).toContain(OTHER);
    expect(copy.knownHosts).not.toContain('@cert-authority');
  });

  describe.each([
    ['refuses every write', ({ store }) => store.refused.add('state').add(0)],
    ['answers no write', ({ store }) => store.hanging.set('state', NEVER).set(0, NEVER)],
  ])('while home %s', (_, strike) => {
    test.each([
      ['a revocation', ({ operator, machine }) => operator.edit({ hostKeys: { revoked: machine.keys } })],
      ['an alarm', ({ operator, machine }) => ((machine.keys = [OTHER]), operator.rescan())],
    ])('gets %s', async (_, happen) => {
      const scene = await copied();
      strike(scene.world);
      happen(scene);
      await scene.operator.wait(2 * SECOND);
      expect(scene.copy.sshConfig).toContain('RevokedHostKeys');
    });
  });

  test('gets a revocation while the files at home cannot be read', async () => {
    const { world, operator, copy } = await copied();
    world.store.refreshFiles = () => Promise.reject(new Error('RBAC denies it'));
    operator.edit({ hostKeys: { revoked: [OTHER] } });
    await operator.wait(SECOND);
    expect(copy.knownHosts).toContain(OTHER);
  });

  test('gets a revocation that only home had before a restart, though the state cannot be written', async () => {
    const { world, operator, copy } = await copied({ hostKeys: { revoked: [OTHER] } });
    await operator.stop();
    copy.knownHosts = '';
    world.store.refused.add('state');
    world.launch('new');
    world.restart();
    await running(world);
    expect(copy.knownHosts).toContain(OTHER);
  });

  test('gets a new pin, though its write at home waits behind one that hangs', async () => {
    const { world, operator, copy } = await copied();
    world.store.hanging.set(0, NEVER);
    const { keys } = world.launch('new');
    operator.edit({ hostKeys: { revoked: [OTHER] } });
    operator.rescan();
    await operator.wait(10 * SECOND);
    expect(copy.knownHosts).toContain(keys[0]);
  });

  test("regains no trust from home's older files after a restart", async () => {
    const { world, operator, copy } = await copied({ hostKeys: { certificateAuthorities } });
    world.store.refused.add(0);
    operator.edit({ hostKeys: { revoked: [OTHER] } });
    await operator.wait(5 * SECOND);
    await operator.stop();
    copy.everyKnownHosts.length = 0;
    world.hangingRegions.set('us-east-1', NEVER);
    world.restart();
    await (await running(world)).wait(MINUTE);
    expect(copy.everyKnownHosts.join('')).toContain(OTHER);
    expect(copy.everyKnownHosts.join('')).not.toContain('@cert-authority');
  });

  test('loses no host when a slow write at home ends while refusals are added', async () => {
    const { world, operator, copy } = await copied();
    const answer = Promise.withResolvers<void>();
    world.store.hanging.set(0, answer.promise);
    const { keys } = world.launch('new');
    operator.rescan();
    await operator.wait(5 * SECOND);
    copy.everyKnownHosts.length = 0;
    operator.edit({ hostKeys: { revoked: [RSA] } });
    answer.resolve();
    await operator.wait(MINUTE);
    expect(new Set(copy.everyKnownHosts.map((text) => text.includes(keys[0])))).toEqual(new Set([true]));
  });

  test('keeps a revocation that a hanging write would lift', async () => {
    const { world, operator, copy } = await copied({ hostKeys: { revoked: [OTHER] } });
    world.store.hanging.set(0, NEVER);
    for (const revoked of [[], [OTHER]]) {
      operator.edit({ hostKeys: { revoked } });
      await operator.wait(5 * SECOND);
    }
    expect(copy.knownHosts).toContain(OTHER);
  });

  test('gets a revocation in a new shard whose making hangs, and the same files as home in the end', async () => {
    const { world, operator, copy } = await copied();
    const answer = Promise.withResolvers<void>();
    world.store.hanging.set(1, answer.promise);
    for (let index = 0; index < 12; index++) world.launch(`new${index}`);
    operator.rescan();
    await operator.wait(5 * SECOND);
    operator.edit({ hostKeys: { revoked: [OTHER] } });
    await operator.wait(5 * SECOND);
    expect([...world.store.files.keys()]).toEqual([0]);
    const shards = copy.knownHosts.split('# Written by').slice(1);
    expect(shards.map((shard) => shard.includes(OTHER))).toEqual([true, true]);
    answer.resolve();
    await operator.wait(MINUTE);
    const lines = (text: string) => text.split('\n').sort();
    expect(lines(copy.knownHosts)).toEqual(
      lines([...world.store.files.values()].map((one) => one.knownHosts).join('')),
    );
  });
});

test('a copy has the old content of a held shard, as home does, also after a restart', async () => {
  const { world, operator, copy } = await copied({}, 8, { propagationMs: 10 * MINUTE });
  padEachHost(world, 200);
  operator.edit({});
  await operator.wait(5 * SECOND);
  expect(operator.results.at(-1).report.result).toMatchObject({ isMoving: true });
  expect(copy.shards).toEqual(world.store.files);
  await operator.stop();
  copy.shards = undefined;
  world.restart();
  await running(world);
  expect(copy.shards).toEqual(world.store.files);
});

test('promise 18: a held shard gets a refusal that could not be written before a restart', async () => {
  const { world, operator, copy, machine } = await copied({}, 6, { propagationMs: 10 * MINUTE });
  world.store.refused.add(0);
  machine.keys = [OTHER];
  operator.rescan();
  await operator.wait(10 * SECOND);
  padEachHost(world, 300);
  operator.edit({});
  await operator.wait(5 * SECOND);
  await operator.stop();
  world.store.refused.clear();
  world.restart();
  const next = await running(world);
  expect(next.results.at(-1).report.result).toMatchObject({ isMoving: true });
  expect(world.store.files.get(0).sshConfig).toContain('RevokedHostKeys');
  expect(copy.shards.get(0).sshConfig).toContain('RevokedHostKeys');
});
