// What a new plan does to the hosts that were there before, and whom a pass tells.
import { describe, expect, test } from '@jest/globals';
import { OTHER, pinnedHost } from '../world/scenes.ts';
import { changesIn } from '../world/steps.ts';
import { World } from '../world/world.ts';

const ADDRESS = '127.1.0.1';

test('a host with an alarm is probed early for a new spec, but not because another host has come', async () => {
  const { world, machine } = await pinnedHost();
  machine.keys = [OTHER];
  await world.recheck();
  async function isProbedInNextPass() {
    world.probed.length = 0;
    await world.pass();
    return world.probed.includes(ADDRESS);
  }
  world.launch('db');
  const forNewHost = await isProbedInNextPass();
  world.spec.options = { Compression: true };
  const forNewSpec = await isProbedInNextPass();
  expect({ forNewHost, forNewSpec }).toEqual({ forNewHost: false, forNewSpec: true });
});

test('while their region cannot be scanned, a new exclude neither adds nor removes hosts', async () => {
  const world = new World({ exclude: [{ names: ['db'] }] });
  const web = world.launch('web');
  world.launch('db');
  await world.pass();
  world.failingRegions.add('us-east-1');
  world.spec.exclude = [{ names: ['web'] }];
  await world.pass();
  expect([...world.hosts().keys()]).toEqual([web.instance.id]);
});

describe('a static host takes over the pin of the one that was at its address', () => {
  const OLD = { name: 'old', hostName: ADDRESS };
  const NEW = { name: 'new', hostName: ADDRESS };

  test.each([
    ['when it is renamed', [OLD], [NEW]],
    ['when it moves there with no pin of its own', [OLD, { ...NEW, hostName: '127.1.0.9' }], [NEW]],
    ['when the other has moved to another port', [OLD], [{ ...OLD, port: 2222 }, NEW]],
  ])('%s', async (_, before, after) => {
    const { world, machine, key } = await pinnedHost({ exclude: [{}], staticHosts: [{ hosts: before }] });
    machine.keys = [OTHER];
    world.spec.staticHosts = [{ hosts: after }];
    await world.pass();
    expect(world.hosts().get('new').keys).toEqual([key]);
    expect(changesIn(world)).toContain('pin by orphaned state');
  });
});

test('a caller that listens to nothing still takes over the pins of a deleted resource', async () => {
  const { world, machine, key } = await pinnedHost();
  world.rename();
  machine.keys = [OTHER];
  await world.pass({ onSave: undefined, onTakeover: undefined, onTrustChange: undefined });
  expect(world.listed(machine).keys).toEqual([key]);
});

test('a save is told of once, though the files then cannot be written', async () => {
  const world = new World();
  world.launch('web');
  world.store.refused.add(0);
  const told: string[] = [];
  const observer = { onSave: () => told.push('saved'), onDelay: () => told.push('failed') };
  await expect(world.pass(observer)).rejects.toThrow('0 is refused');
  expect(told).toEqual(['saved', 'failed']);
});
