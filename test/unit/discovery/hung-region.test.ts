import { expect, jest, test } from '@jest/globals';
import { generateKey } from '../../rig/hosts/keys.ts';
import { stopClock } from '../world/running.ts';
import { OTHER } from '../world/scenes.ts';
import { World } from '../world/world.ts';

function twoRegions() {
  const world = new World();
  const [near, far] = [world.launch('near'), world.launch('far', { region: 'eu-west-1' })];
  /** The clock stands from then on, but for `letPass`. */
  const hang = () => {
    const { promise, resolve } = Promise.withResolvers<void>();
    world.hangingRegions.set('eu-west-1', promise);
    const letPass = stopClock(world);
    return { letPass, answer: () => (resolve(), letPass(1000)) };
  };
  return { world, near, far, hang };
}

const addressOf = ({ instance }) => instance.interfaces[0].privateIp;

test('after 5 s of silence the other regions are published as unfinished, and the report waits for all', async () => {
  const { world, near, far, hang } = twoRegions();
  const { letPass, answer } = hang();
  const finished: boolean[] = [];
  const pass = world.pass({ onPublish: (_, isLast) => finished.push(isLast) });

  await letPass(4900);
  expect(world.probed).toEqual([]);
  await letPass(200);
  expect([world.listed(near)?.keys, world.listed(far)]).toEqual([near.keys, undefined]);
  expect(new Set(finished)).toEqual(new Set([false]));

  await answer();
  expect(await pass).toMatchObject({ failures: [], summary: { troubled: [] } });
  expect([world.listed(far).keys, finished.at(-1)]).toEqual([far.keys, true]);
});

test('meanwhile the hung region keeps its hosts, and a rescan probes the others once and raises their alarms', async () => {
  const { world, near, far, hang } = twoRegions();
  await world.pass();
  world.probed.length = 0;
  const { letPass, answer } = hang();
  near.keys = [OTHER];
  const pass = world.recheck();

  await letPass(5100);
  expect(world.transitions.at(-1)).toMatchObject({ kind: 'key_changed', name: 'near' });
  expect(world.listed(far).keys).toEqual(far.keys);

  far.keys = [OTHER];
  await answer();
  expect((await pass).summary.troubled.map(({ state }) => state)).toEqual(['Changed', 'Changed']);
  expect(world.probed.filter((address) => address === addressOf(near))).toHaveLength(1);
});

test('a rescan reaches a host whose bastion has moved in the hung region', async () => {
  const { world, near, far, hang } = twoRegions();
  const { privateKey } = await generateKey();
  const loginKeys = { has: () => true, describe: () => 'key', read: async () => ({ kind: 'key', privateKey }) };
  world.spec.bastions = [{ name: 'gate', instances: [{ names: ['far'] }], user: 'jump', for: [{ names: ['near'] }] }];
  world.logIn = async () => ({ kind: 'open', tunnel: { width: 8, isOpen: () => true, close() {} } });
  await world.pass({ loginKeys });
  near.impostorKeys = [OTHER];
  await world.pass({ loginKeys, recheckAll: true });

  near.impostorKeys = undefined;
  far.instance.interfaces[0].privateIp = '127.1.0.9';
  world.probed.length = 0;
  const { letPass, answer } = hang();
  const published = jest.fn();
  const pass = world.pass({ loginKeys, recheckAll: true, onPublish: published });
  await letPass(5100);
  expect(published).toHaveBeenCalled();
  await answer();
  expect((await pass).summary.troubled).toEqual([]);
});

test('if every region hangs, nothing is published', async () => {
  const { world, hang } = twoRegions();
  const { letPass, answer } = hang();
  world.hangingRegions.set('us-east-1', world.hangingRegions.get('eu-west-1'));
  const onPublish = jest.fn();
  const pass = world.pass({ onPublish });
  await letPass(20_000);
  expect(onPublish).not.toHaveBeenCalled();
  await answer();
  expect((await pass).failures).toEqual([]);
});
