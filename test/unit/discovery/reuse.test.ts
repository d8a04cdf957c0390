import { expect, test } from '@jest/globals';
import { parseSpec } from '../../../src/api/resource.ts';
import { systemClock } from '../../../src/basics/time.ts';
import { Scanner } from '../../../src/discovery/scanner.ts';
import { World } from '../world/world.ts';

test('a scan keeps the object of an unchanged instance, and no image name that its spec does not read', async () => {
  const world = new World();
  const [same, stopped] = [world.launch('same').instance, world.launch('stopped').instance];
  const scanner = new Scanner(systemClock);
  const scan = async (spec = {}) =>
    (
      await scanner.scan(
        { spec: parseSpec({ ...world.spec, ...spec }), source: { kind: 'ec2', ec2: world.ec2() } },
        new Map(),
      )
    ).instances;
  const first = await scan();
  stopped.state = 'idle';
  const second = await scan();
  expect(second.get(same.id)).toBe(first.get(same.id));
  expect(second.get(stopped.id).state).toBe('idle');
  expect((await scan({ users: { override: 'me' } })).get(same.id)).toEqual({ ...same, imageName: undefined });
});

test("a scan hands on no account's name that the instance was last seen with", async () => {
  const world = new World();
  const { instance } = world.launch('web');
  const records = new Map([[instance.id, { id: instance.id, instance: { ...instance, accountName: 'shop' } }]]);
  const request = { spec: parseSpec(world.spec), source: { kind: 'ec2', ec2: world.ec2() } } as const;
  const { instances } = await new Scanner(systemClock).scan(request, records);
  expect(instances.get(instance.id)).toEqual({ ...instance, imageName: expect.any(String), accountName: undefined });
});
