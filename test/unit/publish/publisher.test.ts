// What the publisher writes beside a pass, and what it does when a write fails.
import { describe, expect, test } from '@jest/globals';
import { parseSpec } from '../../../src/api/resource.ts';
import { Stall } from '../../../src/basics/stall.ts';
import type { Files } from '../../../src/openssh/entry.ts';
import { readBack } from '../../../src/openssh/read-back.ts';
import { layoutOf } from '../../../src/publish/entries.ts';
import { Publisher } from '../../../src/publish/publisher.ts';
import { sizeOf } from '../../../src/publish/shard-files.ts';
import type { Records } from '../../../src/state/record.ts';
import { trustPolicies } from '../../../src/trust/policy.ts';
import { padEachHost } from '../world/padding.ts';
import { madeUpKey } from '../world/records.ts';
import { stopClock } from '../world/running.ts';
import { OTHER, pinnedHost, RSA } from '../world/scenes.ts';
import { editFile, rekey } from '../world/steps.ts';
import { MINUTE, NEVER, World } from '../world/world.ts';

const LIMITS = { shardBytes: 2500, propagationMs: 3 * MINUTE };
const revoking = (...revoked: string[]) => parseSpec({ hostKeys: { revoked } });

/** A publisher for the world's files, with a note of each shard that it writes and each time it tells pods of them. */
async function publisherOf(world: World) {
  const { store } = world;
  const records = await world.records();
  const calls = { written: [] as number[], toldPods: 0 };
  const writeFiles = store.writeFiles.bind(store);
  store.writeFiles = (shard, files) => {
    calls.written.push(shard);
    return writeFiles(shard, files);
  };
  store.afterWrites = async () => void calls.toldPods++;
  return { publisher: new Publisher(store, world.clock, () => records), records, calls };
}

/** For a plan that lists no host and revokes no key. */
async function draftOf(publisher: Publisher, records: Records, heldShards: number[] = [], saved = records) {
  const spec = parseSpec({});
  const layout = layoutOf(spec, [], '/inventory');
  const plan = {
    hosts: new Map(),
    withSharedAddress: new Set<string>(),
    policyOf: trustPolicies(spec.hostKeys),
    layout,
  };
  const draft = await publisher.draft(records, plan, { heldShards, saved, wasSavedWithPin: () => true });
  if (draft instanceof Stall) throw draft;
  return draft;
}

async function shardedFleet(spec = {}, hosts = 8) {
  const world = new World(spec, LIMITS);
  const machines = Array.from({ length: hosts }, (_, index) => world.launch(`web${index}`));
  await world.pass();
  expect(world.store.files.size).toBeGreaterThan(1);
  return { world, machines };
}

function putBack(world: World, files: Iterable<[number, Files]>): void {
  world.store.files.clear();
  for (const [shard, old] of files) world.store.files.set(shard, old);
}

/** A publisher whose files are older than its records, and have room for refusals. */
async function publisherBehind(world: World, old: Iterable<[number, Files]>) {
  putBack(world, old);
  world.store.limits.shardBytes *= 2;
  const { publisher, calls } = await publisherOf(world);
  publisher.follow(revoking());
  return { publisher, calls };
}

describe('a new spec', () => {
  test.each([
    ['a first key', true, [], [OTHER]],
    ['a further key', true, [OTHER], [OTHER, RSA]],
    ['the same keys', false, [OTHER, RSA], [RSA, OTHER]],
    ['fewer keys', false, [OTHER, RSA], [OTHER]],
    ['no key', false, [OTHER], []],
  ])('that revokes %s calls for refusals at once: %s', async (_, isUrgent, before, after) => {
    const { publisher } = await publisherOf(new World());
    publisher.follow(revoking(...before));
    expect(publisher.follow(revoking(...after))).toBe(isUrgent);
  });

  test('has its revocations written by a pass that was planned before it came', async () => {
    const world = new World();
    const { publisher, records } = await publisherOf(world);
    const draft = await draftOf(publisher, records);
    publisher.follow(revoking(OTHER));
    await publisher.write(draft);
    expect(world.store.files.get(0).knownHosts).toContain(`@revoked * ${OTHER}\n`);
  });
});

test.each([
  ['nobody has touched the files', false],
  ['refusals found the files edited', true],
])('a write stands for the next pass only if nobody edited the files meanwhile: %s', async (_, isEdited) => {
  const world = new World();
  const { publisher, records } = await publisherOf(world);
  const draft = await draftOf(publisher, records);
  world.store.refreshFiles = async () => isEdited;
  await publisher.refuse();
  const output = await publisher.write(draft);
  expect(publisher.currentOutput(draft)).toBe(isEdited ? undefined : output);
});

test('pods are told of the shards of a write that failed halfway', async () => {
  const world = new World({}, LIMITS);
  const { publisher, records, calls } = await publisherOf(world);
  world.store.refused.add(0);
  await expect(publisher.write(await draftOf(publisher, records, [1]))).rejects.toThrow('0 is refused');
  expect(calls).toEqual({ written: [1, 0], toldPods: 1 });
});

test('an inventory with no host still has its main files', async () => {
  const world = new World();
  await world.pass();
  expect([...world.store.files.keys()]).toEqual([0]);
});

test('shards are joined again where the files may have any size', async () => {
  const { world, machines } = await shardedFleet();
  world.store.limits.shardBytes = Infinity;
  world.restart();
  await world.pass();
  expect({ shards: [...world.store.files.keys()], hosts: world.hosts().size }).toEqual({
    shards: [0],
    hosts: machines.length,
  });
});

describe('refusing', () => {
  test('writes nothing when the files have every refusal', async () => {
    const { world } = await pinnedHost({ hostKeys: { revoked: [OTHER] } });
    const { publisher, calls } = await publisherOf(world);
    publisher.follow(revoking(OTHER));
    await publisher.refuse();
    await publisher.refuse();
    expect(calls.written).toEqual([]);
  });

  test('tells pods of the files once it has changed them', async () => {
    const { world } = await pinnedHost();
    const { publisher, calls } = await publisherOf(world);
    publisher.follow(revoking(OTHER));
    await publisher.refuse();
    expect(calls).toEqual({ written: [0], toldPods: 1 });
  });

  test('removes no shard whose first write has not been answered, and runs again for it', async () => {
    const world = new World({}, LIMITS);
    const wait = stopClock(world);
    const { publisher, records } = await publisherOf(world);
    const draft = { ...(await draftOf(publisher, records)), heldShards: [1] };
    world.store.hanging.set(1, NEVER);
    let removals = 0;
    world.store.removeFilesExcept = async () => void removals++;
    void publisher.write(draft);
    await wait(MINUTE);
    await expect(publisher.refuse()).rejects.toThrow('shard 1');
    expect(removals).toBe(0);
  });

  test('does not bring back, by a slow write, a shard that a whole write drops', async () => {
    const { world } = await shardedFleet();
    const wait = stopClock(world);
    const { publisher } = await publisherBehind(world, [...world.store.files]);
    const answer = Promise.withResolvers<void>();
    world.store.hanging.set(1, answer.promise);
    publisher.follow(revoking(OTHER));
    const draft = await draftOf(publisher, new Map());
    const both = Promise.allSettled([publisher.refuse(), publisher.write(draft)]);
    await wait(MINUTE);
    answer.resolve();
    await both;
    await wait(0);
    expect([...world.store.files.keys()]).toEqual([0]);
  });

  test('puts back a refusal that someone took out of ssh_config', async () => {
    const { world, machine } = await pinnedHost();
    machine.keys = [OTHER];
    await world.recheck();
    editFile(world, 'sshConfig', (text) => text.replace(/ {2}RevokedHostKeys .*\n/, ''));
    const { publisher } = await publisherOf(world);
    publisher.follow(revoking());
    await publisher.refuse();
    expect(world.store.files.get(0).sshConfig).toContain('HOST IDENTIFICATION HAS CHANGED');
  });

  test('takes the first files of a shard that is read twice', async () => {
    const { world } = await pinnedHost();
    const older = world.store.files.get(0);
    const newcomer = world.launch('db');
    await world.pass();
    const { publisher } = await publisherOf(world);
    world.store.readFiles = async function* () {
      yield [0, world.store.files.get(0)];
      yield [0, older];
    };
    publisher.follow(revoking(OTHER));
    await publisher.refuse();
    expect(world.listed(newcomer)?.keys).toEqual(newcomer.keys);
  });

  test('goes on to the other shards when a write times out, as a whole write does, and reports it', async () => {
    const { world } = await shardedFleet({}, 40);
    const { publisher, records } = await publisherOf(world);
    const tried: number[] = [];
    world.store.writeFiles = async (shard) => {
      tried.push(shard);
      world.now += MINUTE;
      throw new Error(`shard ${shard} failed`);
    };
    const shards = [...world.store.files.keys()];
    publisher.follow(revoking(OTHER));
    await expect(publisher.refuse()).rejects.toThrow(`shard ${shards[0]} failed`);
    expect(tried.splice(0)).toEqual(shards);
    await expect(publisher.write(await draftOf(publisher, records))).rejects.toThrow('failed');
    expect(tried).toEqual(shards.toSorted((a, b) => b - a));
  });

  test("puts an alarm into its host's shard, and into no other", async () => {
    const { world, machines } = await shardedFleet();
    const old = [...world.store.files];
    const machine = machines.find((one) => world.listed(one).shard === 1);
    machine.keys = [OTHER];
    await world.recheck();
    const { publisher, calls } = await publisherBehind(world, old);
    await publisher.refuse();
    expect(calls.written).toEqual([1]);
  });
});

describe('the alarm of a host that no shard lists', () => {
  async function unlistedAlarm() {
    const { world } = await shardedFleet();
    // As in a cluster, the main files are read first.
    const old = [...world.store.files].sort(([a], [b]) => a - b);
    const newcomer = world.launch('new');
    await world.pass();
    newcomer.keys = [OTHER];
    await world.recheck();
    const { publisher, calls } = await publisherBehind(world, old);
    return { world, publisher, calls, id: newcomer.instance.id, main: world.store.files.get(0) };
  }

  test('goes into the main known_hosts', async () => {
    const { world, publisher, id, main } = await unlistedAlarm();
    await publisher.refuse();
    const files = world.store.files.get(0);
    expect(files.sshConfig).toBe(main.sshConfig);
    expect(readBack(files).filter(({ comments }) => comments.alarm)).toMatchObject([{ id }]);
  });

  test('is left out where the main files are full', async () => {
    const { world, publisher, calls, main } = await unlistedAlarm();
    world.store.limits.shardBytes = sizeOf(main);
    await publisher.refuse();
    expect(calls.written).toEqual([]);
  });

  test('makes no main files where there are none', async () => {
    const { world, publisher, calls } = await unlistedAlarm();
    world.store.files.delete(0);
    await publisher.refuse();
    expect(calls.written).toEqual([]);
  });
});

describe('a held shard', () => {
  async function movingFleet(hostKeys: object) {
    const { world, machines } = await shardedFleet({ hostKeys });
    padEachHost(world, 200);
    expect((await world.pass()).result).toMatchObject({ isMoving: true });
    return { world, machines };
  }

  test('stays held when a new host is refused only because it has no pin yet', async () => {
    const { world } = await movingFleet({ refusePending: true });
    world.launch('new').isSilent = true;
    expect((await world.pass()).result).toMatchObject({ isMoving: true });
  });

  test('is released when a new host shows a key that was revoked long ago', async () => {
    const { world } = await movingFleet({ revoked: [OTHER] });
    world.launch('new').keys = [OTHER];
    expect((await world.pass()).result).toMatchObject({ isMoving: false });
  });

  test('stays held when Systems Manager only confirms a pin', async () => {
    const { world, machines } = await movingFleet({});
    machines[0].agent = true;
    world.spec.hostKeys = { trust: 'PreferAws' };
    const { result } = await world.recheck();
    expect(world.trustChanges.map(({ kind }) => kind)).toContain('confirmation');
    expect(result).toMatchObject({ isMoving: true });
  });

  test('is released by a rekey, also of a host whose first pin was never saved', async () => {
    const { world, machine } = await pinnedHost();
    await rekey(world, machine, madeUpKey('approved'));
    const { publisher, records } = await publisherOf(world);
    expect((await draftOf(publisher, records, [1], new Map())).heldShards).toEqual([]);
  });

  test('is stored with the others in the order of their numbers, so that equal states are equal bytes', async () => {
    const { publisher, records } = await publisherOf(new World({}, LIMITS));
    expect((await draftOf(publisher, records, [10, 1, 2])).heldShards).toEqual([1, 2, 10]);
  });

  test('waits anew when a restored state holds it again', async () => {
    const world = new World({}, LIMITS);
    const { publisher, records } = await publisherOf(world);
    const isMoving = async () => (await publisher.write(await draftOf(publisher, records, [1]))).isMoving;
    const atFirst = await isMoving();
    world.now += publisher.propagationMs;
    const afterTheWait = await isMoving();
    const restored = await isMoving();
    expect({ atFirst, afterTheWait, restored }).toEqual({ atFirst: true, afterTheWait: false, restored: true });
  });
});
