import { describe, expect, test } from '@jest/globals';
import { parseSpec } from '../../../src/api/resource.ts';
import type { Ec2 } from '../../../src/aws/ec2.ts';
import type { Instance } from '../../../src/aws/instance.ts';
import { discover, type DiscoverInput, hasNews } from '../../../src/discovery/discover.ts';
import type { Discovery, KnownHost } from '../../../src/discovery/discovery.ts';
import { ImageNames } from '../../../src/discovery/image-names.ts';
import { instance } from '../world/records.ts';
import { stopClock } from '../world/running.ts';
import { MINUTE, World } from '../world/world.ts';

/** `calls` take the place of the world's own answers. */
function scan(world: World, more: Partial<DiscoverInput> = {}, calls: Partial<Ec2> = {}): Promise<Discovery> {
  return discover({
    spec: parseSpec(world.spec),
    source: { kind: 'ec2', ec2: { ...world.ec2(), ...calls } },
    records: new Map(),
    imageNames: new ImageNames(),
    clock: world.clock,
    ...more,
  });
}

function recordsOf(...instances: Instance[]): Map<string, KnownHost> {
  const recordOf = (one: Instance): KnownHost => {
    const { id, account, region, ownerId } = one;
    return { id, scope: { account, region, ownerId }, instance: one };
  };
  return new Map(instances.map((one) => [one.id, recordOf(one)]));
}

const oneRegion = (spec = {}) => new World({ regions: ['us-east-1'], ...spec });

const failuresIn = ({ scans }: Discovery) =>
  scans.filter(({ failure }) => failure).map(({ account, region }) => `${account} ${region}`);

describe('a scan that another resource has made', () => {
  test('is as old as the oldest call that it shares', async () => {
    const world = new World();
    const ages = { 'eu-west-1': 40_000, 'us-east-1': 10_000 };
    const shared: Ec2['scan'] = async ({ region }, _, sharing) => {
      sharing.onShared(world.now - ages[region]);
      return [];
    };
    const { at, steadyAt } = await scan(world, { maxAgeMs: MINUTE }, { scan: shared });
    expect({ at, steadyAt }).toEqual({ at: world.now - 40_000, steadyAt: world.now - 40_000 });
  });

  test.each([
    ['is not used unless the caller allows it', undefined, undefined],
    ['is used up to the age that the caller allows', MINUTE, expect.objectContaining({ maxAgeMs: MINUTE })],
  ])('%s', async (_name, maxAgeMs, expected) => {
    const offers: unknown[] = [];
    const noting: Ec2['scan'] = async (_scope, _keepTag, sharing) => {
      offers.push(sharing);
      return [];
    };
    await scan(oneRegion(), { maxAgeMs }, { scan: noting });
    expect(offers).toEqual([expected]);
  });

  test('is held in memory once, and left unchanged, when resources add the same image name', async () => {
    const shared = Object.freeze(instance(1, 'web', { imageName: undefined }));
    const seen = async () => (await scan(oneRegion(), {}, { scan: async () => [shared] })).instances.get(shared.id);
    const [first, second] = [await seen(), await seen()];
    expect(first.imageName).toBe('al2023-ami-2023');
    expect(second).toBe(first);
  });

  test('is not copied by a resource that has nothing to add', async () => {
    const shared = instance(1, 'web');
    const { instances } = await scan(oneRegion(), {}, { scan: async () => [shared] });
    expect(instances.get(shared.id)).toBe(shared);
  });
});

describe('what the other regions gave', () => {
  test('is handed over while one region hangs, and the whole fleet once it answers', async () => {
    const world = new World();
    const near = world.launch('near').instance.id;
    const far = world.launch('far', { region: 'eu-west-1' }).instance.id;
    const answer = Promise.withResolvers<void>();
    world.hangingRegions.set('eu-west-1', answer.promise);
    const parts: Discovery[] = [];
    const letPass = stopClock(world);
    const whole = scan(world, { clock: world.clock, onPartial: (part) => parts.push(part) });
    await letPass(MINUTE);
    answer.resolve();

    expect([...(await whole).instances.keys()].sort()).toEqual([near, far]);
    expect(parts.map((part) => ({ ids: [...part.instances.keys()], failures: failuresIn(part) }))).toEqual([
      { ids: [near], failures: ['default eu-west-1'] },
    ]);
  });

  test('is not handed over apart when every region answers', async () => {
    const parts: Discovery[] = [];
    await scan(new World(), { onPartial: (part) => parts.push(part) });
    expect(parts).toEqual([]);
  });

  test.each([
    ['is news if one of them has told of an instance', ['eu-west-1'], true],
    ['is no news if every instance is only remembered', ['eu-west-1', 'us-east-1'], false],
  ])('%s', async (_, failing, isNews) => {
    const world = new World();
    const records = recordsOf(world.launch('near').instance, world.launch('far', { region: 'eu-west-1' }).instance);
    for (const region of failing) world.failingRegions.add(region);
    expect(hasNews(await scan(world, { records }))).toBe(isNews);
  });
});

describe('the instances of a scan', () => {
  test('belong to the first of two accounts that are one AWS account', async () => {
    const world = oneRegion({ accounts: [{ name: 'first' }, { name: 'second', profile: 'same' }] });
    const { instances } = await scan(world, {}, { scan: async ({ account }) => [instance(1, 'web', { account })] });
    expect([...instances.values()].map(({ account }) => account)).toEqual(['first']);
  });

  test('leave out one that EC2 lists as terminated', async () => {
    const [living, ended] = [instance(1, 'web'), instance(2, 'old', { state: 'ended' })];
    const { instances } = await scan(oneRegion(), {}, { scan: async () => [living, ended] });
    expect([...instances.keys()]).toEqual([living.id]);
  });

  test('include, as last seen, one without a record whose region has begun to fail', async () => {
    const world = oneRegion();
    const { id } = world.launch('unlisted').instance;
    const previous = await scan(world);
    world.failingRegions.add('us-east-1');
    const { instances, stale, warnings } = await scan(world, { previous });
    expect({ ids: [...instances.keys()], stale: [...stale], warnings }).toEqual({
      ids: [id],
      stale: [id],
      warnings: [],
    });
  });

  test('include, as last seen, a new one that EC2 has listed before and does not know now', async () => {
    const world = oneRegion();
    const young = instance(1, 'web', { firstLaunch: world.now - MINUTE });
    const { instances, stale } = await scan(world, { records: recordsOf(young) });
    expect({ instances: [...instances.values()], stale: [...stale] }).toEqual({
      instances: [young],
      stale: [young.id],
    });
  });
});

describe('a host on record that is not found', () => {
  test('has not ended if EC2 knows it by id', async () => {
    const world = oneRegion();
    const machine = Object.assign(world.launch('web'), { isMissedByScans: true });
    const { instances, absent } = await scan(world, { records: recordsOf(machine.instance) });
    expect({ ids: [...instances.keys()], absent: [...absent] }).toEqual({ ids: [machine.instance.id], absent: [] });
  });

  test('has ended once STS confirms its account, though another record does not name one', async () => {
    const gone = [instance(1, 'web'), instance(2, 'db', { ownerId: undefined })];
    const { absent } = await scan(oneRegion(), { records: recordsOf(...gone) });
    expect(Object.fromEntries(absent)).toEqual({ [gone[0].id]: 'ended', [gone[1].id]: 'ended' });
  });

  test('is missing from a saved list only if it is an instance', async () => {
    const gone = instance(1, 'web');
    const records = recordsOf(gone).set('printer', { id: 'printer' });
    const { absent } = await scan(oneRegion(), { records, source: { kind: 'list', instances: () => [] } });
    expect(Object.fromEntries(absent)).toEqual({ [gone.id]: 'missing' });
  });

  test('adds no failure for its own region when the credentials turn out to be of another account', async () => {
    const world = oneRegion();
    const records = recordsOf(instance(1, 'web'));
    const left = { id: 'i-left', scope: { account: 'default', region: 'eu-west-1' } };
    records.set(left.id, { ...left, absence: { kind: 'left', since: world.now } });
    world.ownerId = '999999999999';
    expect(failuresIn(await scan(world, { records }))).toEqual(['default us-east-1']);
  });
});

const denied = { imageNames: () => Promise.reject(new Error('DescribeImages is denied')) };

test('a scan warns when the names of images cannot be read', async () => {
  const world = oneRegion();
  world.launch('web');
  const { warnings } = await scan(world, {}, denied);
  expect(warnings).toEqual(['image names in default/us-east-1 are unknown: DescribeImages is denied']);
});

describe('EC2 is not asked for the name of an image', () => {
  test('that a record holds', async () => {
    const world = oneRegion();
    const { instance: web } = world.launch('web');
    const { instances, warnings } = await scan(world, { records: recordsOf(web) }, denied);
    expect({ imageName: instances.get(web.id).imageName, warnings }).toEqual({
      imageName: web.imageName,
      warnings: [],
    });
  });

  test('where the spec gives one user for all hosts', async () => {
    const world = oneRegion({ users: { override: 'admin' } });
    world.launch('web');
    expect(await scan(world, {}, denied)).toMatchObject({ scans: [{ region: 'us-east-1' }], warnings: [] });
  });
});

describe('an organization that cannot be listed', () => {
  function unlistable(entry = {}) {
    const world = oneRegion({
      accounts: [{ name: 'own' }, { name: 'org', organization: { roleName: 'reader' }, ...entry }],
    });
    world.members = new Error('throttled');
    return world;
  }

  test('keeps the hosts of a member whose name is not on record as they were, and scans the other members', async () => {
    const world = unlistable();
    const launchIn = (ownerId: string, accountName?: string) =>
      world.launch('web', { account: `org.${ownerId}`, ownerId, accountName }).instance;
    const [named, nameless] = [launchIn('222222222222', 'shop'), launchIn('333333333333')];
    const outside = world.launch('db', { account: 'own', accountName: 'once a member' }).instance;
    const discovery = await scan(world, { records: recordsOf(named, nameless, outside) });
    expect({
      scanned: discovery.scans.filter(({ failure }) => !failure).map(({ account }) => account),
      failures: failuresIn(discovery),
      stale: [...discovery.stale],
    }).toEqual({
      scanned: ['own', named.account],
      failures: ['org *', `${nameless.account} us-east-1`],
      stale: [nameless.id],
    });
  });

  test('is no failure if the pass looks at none of its regions', async () => {
    const world = unlistable();
    const spec = parseSpec(world.spec);
    const accounts = spec.accounts.map((account) => (account.organization ? { ...account, regions: [] } : account));
    const { scans } = await scan(world, { spec: { ...spec, accounts } });
    expect(scans).toEqual([{ account: 'own', region: 'us-east-1' }]);
  });
});
