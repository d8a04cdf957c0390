// What is added to files that are already out, when they cannot be written anew.
import { describe, expect, test } from '@jest/globals';
import { parseSpec } from '../../../src/api/resource.ts';
import type { Files } from '../../../src/openssh/entry.ts';
import { withAlarmsOf, withLateRefusals } from '../../../src/openssh/late-refusals.ts';
import { readBack } from '../../../src/openssh/read-back.ts';
import { refusalsOf } from '../../../src/publish/entries.ts';
import { sizeOf } from '../../../src/publish/shard-files.ts';
import { idOf, madeUpKey } from '../world/records.ts';
import { OTHER, pinnedHost, RSA } from '../world/scenes.ts';
import { hostWithKeys, rekey } from '../world/steps.ts';
import { listedHosts } from '../world/view.ts';
import { MINUTE, World } from '../world/world.ts';

const [ED25519, APPROVED] = [madeUpKey('ed25519'), madeUpKey('approved')];
const STRANGERS = ['first', 'second', 'third'].map((seed) => madeUpKey(seed));
const AUTHORITY = { certificateAuthorities: [{ hosts: ['i-*'], key: madeUpKey('authority') }] };

const filesOf = (world: World) => world.store.files.get(0);
const acceptedKeys = (files: Files, id: string) => listedHosts(new Map([[0, files]])).get(id).keys;
const refusalsIn = ({ sshConfig }: Files) => sshConfig.match(/(?<=ssh-inventory: )[A-Z ]+/g) ?? [];
const revokedIn = ({ knownHosts }: Files) => knownHosts.match(/(?<=^@revoked \* ).*/gm) ?? [];
const activeLines = ({ knownHosts }: Files) => knownHosts.split('\n').filter((line) => /^[^#]/.test(line));

/** From what the world's state knows now. */
async function refusalsFor(world: World, hostKeys = world.spec.hostKeys) {
  const records = await world.records();
  return refusalsOf(parseSpec({ ...world.spec, hostKeys }), () => records);
}

async function revoking(world: World, revoked: string[], spareBytes = Infinity) {
  return withLateRefusals(filesOf(world), await refusalsFor(world, { ...world.spec.hostKeys, revoked }), spareBytes);
}

describe('a revoked key', () => {
  test('is no longer accepted for a host that stands under its id alone', async () => {
    const hosts = [{ name: 'forge', hostName: 'forge', hostKeys: [OTHER] }];
    const world = new World({ staticHosts: [{ hosts }] });
    await world.pass();
    expect(activeLines(filesOf(world))).toEqual([`forge ${OTHER}`]);
    hosts[0].hostKeys = [ED25519];
    expect(activeLines(await revoking(world, [OTHER]))).toEqual([`@revoked * ${OTHER}`]);
  });

  test.each([
    ['best', ED25519, RSA],
    ['lesser', RSA, ED25519],
  ])("that is a host's %s one leaves it the other, and no refusal", async (_, revoked, left) => {
    const { world, id } = await hostWithKeys([ED25519, RSA]);
    const files = await revoking(world, [revoked]);
    expect(acceptedKeys(files, id)).toEqual([left]);
    expect(refusalsIn(files)).toEqual([]);
  });

  test('goes even from full files, and stays in a comment for the day that the state is lost', async () => {
    const { world, id, key } = await pinnedHost();
    const files = await revoking(world, [key], 0);
    expect(readBack(files)).toMatchObject([{ id, keys: [], keptKeys: [key] }]);
    expect(sizeOf(files)).toBeLessThanOrEqual(sizeOf(filesOf(world)));
  });

  test('is listed if its line fits to the last byte', async () => {
    const { world } = await pinnedHost();
    const lineBytes = `@revoked * ${OTHER}\n`.length;
    expect(revokedIn(await revoking(world, [OTHER], lineBytes))).toEqual([OTHER]);
    expect(await revoking(world, [OTHER], lineBytes - 1)).toEqual(filesOf(world));
  });

  test('that was pinned gets the last room, before keys that no host had', async () => {
    const { world, key } = await pinnedHost();
    const roomForOne = sizeOf(await revoking(world, [key])) - sizeOf(filesOf(world));
    expect(revokedIn(await revoking(world, [...STRANGERS, key], roomForOne))).toEqual([key]);
  });

  test('stands where a whole write would put it', async () => {
    const { world } = await pinnedHost({ hostKeys: { ...AUTHORITY, revoked: [STRANGERS[1]] } });
    const late = await revoking(world, STRANGERS);
    world.spec.hostKeys = { ...AUTHORITY, revoked: STRANGERS };
    await world.pass();
    expect(late).toEqual(filesOf(world));
  });

  test('stays revoked when the spec no longer lists it', async () => {
    const [former, added] = STRANGERS;
    const { world } = await pinnedHost({ hostKeys: { revoked: [former] } });
    expect(revokedIn(await revoking(world, [added]))).toEqual([added, former]);
  });

  test('causes no write by moving within the list', async () => {
    const { world } = await pinnedHost({ hostKeys: { revoked: STRANGERS } });
    expect(await revoking(world, STRANGERS.toReversed())).toEqual(filesOf(world));
  });
});

describe('a host of which the state knows nothing', () => {
  const knowingNothing = (revoked: string[]) => refusalsOf(parseSpec({ hostKeys: { revoked } }), () => new Map());

  test('keeps its key', async () => {
    const { world } = await pinnedHost();
    expect(withLateRefusals(filesOf(world), knowingNothing([]), Infinity)).toEqual(filesOf(world));
  });

  test('is refused once its last key is revoked', async () => {
    const { world, id, key } = await pinnedHost();
    const files = withLateRefusals(filesOf(world), knowingNothing([key]), Infinity);
    expect(acceptedKeys(files, id)).toEqual([]);
    expect(refusalsIn(files)).toEqual(['NO PINNED HOST KEY YET']);
  });
});

test('a host whose record has no pin keeps the key that the files have', async () => {
  const { world } = await pinnedHost();
  const unpinned = new World();
  unpinned.launch('web').isSilent = true;
  await unpinned.pass();
  expect(withLateRefusals(filesOf(world), await refusalsFor(unpinned), Infinity)).toEqual(filesOf(world));
});

test('a key that an approval has replaced is no longer accepted, and its host is refused', async () => {
  const { world, machine, id, key } = await pinnedHost();
  const old = filesOf(world);
  await rekey(world, machine, APPROVED);
  const files = withLateRefusals(old, await refusalsFor(world), Infinity);
  expect(readBack(files)).toMatchObject([{ id, keys: [], keptKeys: [key] }]);
  expect(refusalsIn(files)).toEqual(['NO PINNED HOST KEY YET']);
});

describe('an alarm', () => {
  /** The files of before the host showed another key, with what is added to them after. */
  async function withAlarm(world: World, old = filesOf(world)) {
    world.machines.get(idOf(1)).keys = [OTHER];
    world.now += MINUTE;
    await world.recheck();
    return withLateRefusals(old, await refusalsFor(world), Infinity);
  }

  test('refuses the host, and can be read back with its time', async () => {
    const { world, id, key } = await pinnedHost();
    const files = await withAlarm(world);
    expect(refusalsIn(files)).toEqual(['HOST IDENTIFICATION HAS CHANGED']);
    expect(readBack(files)).toMatchObject([
      { id, keys: [key], keptKeys: [], comments: { alarm: { since: world.now, isProbes: true } } },
    ]);
  });

  test('adds nothing but its comment to known_hosts, and only once', async () => {
    const { world, id } = await pinnedHost();
    const { knownHosts } = filesOf(world);
    const files = await withAlarm(world);
    expect(files.knownHosts).toBe(`${knownHosts}\n# scope default us-east-1\n# changed ${id} ${world.now} probe\n`);
    expect(withLateRefusals(files, await refusalsFor(world), Infinity)).toEqual(files);
  });

  test('says that the spec gives the pin, so that no approval applies after a lost state', async () => {
    const { world } = await pinnedHost({ hostKeys: { pinned: { [idOf(1)]: [madeUpKey(1)] } } });
    const [{ comments }] = readBack(await withAlarm(world));
    expect(comments.alarm).toMatchObject({ isGiven: true });
  });

  test('brings along, in a comment, a pin that the files never had', async () => {
    const world = new World();
    const machine = Object.assign(world.launch('web'), { isSilent: true });
    const [key] = machine.keys;
    await world.pass();
    const withoutPin = filesOf(world);
    machine.isSilent = false;
    await world.recheck();
    expect(readBack(await withAlarm(world, withoutPin))).toMatchObject([{ keys: [], keptKeys: [key] }]);
  });

  test('brings no later pin to files that remember an earlier one', async () => {
    const { world, machine, key } = await pinnedHost({ hostKeys: { onChange: 'Withdraw' } });
    machine.keys = [APPROVED];
    await world.recheck();
    const withdrawn = filesOf(world);
    await rekey(world, machine, APPROVED);
    expect(readBack(await withAlarm(world, withdrawn))).toMatchObject([{ keys: [], keptKeys: [key] }]);
  });

  test('that the files have already leaves an authority free to vouch for the host', async () => {
    const { world } = await pinnedHost({ hostKeys: AUTHORITY });
    await withAlarm(world);
    expect(withLateRefusals(filesOf(world), await refusalsFor(world), Infinity)).toEqual(filesOf(world));
  });

  test('whose key is then revoked refuses the host, whatever an authority says', async () => {
    const { world } = await pinnedHost({ hostKeys: AUTHORITY });
    await withAlarm(world);
    expect(refusalsIn(await revoking(world, [OTHER]))).toEqual(['REVOKED HOST KEY']);
  });

  test('is not made up for a host whose key is only revoked', async () => {
    const { world, key } = await pinnedHost();
    const [{ keptKeys, comments }] = readBack(await revoking(world, [key]));
    expect({ keptKeys, comments }).toEqual({ keptKeys: [key], comments: {} });
  });
});

describe('the alarms of hosts that the files do not list', () => {
  test('are kept with their pins, in comments that ssh does not read', async () => {
    const { world } = await pinnedHost();
    const old = filesOf(world);
    const newcomers = [world.launch('db'), world.launch('cache')];
    const pins = newcomers.map(({ instance: { id }, keys }) => ({ id, keptKeys: keys }));
    await world.pass();
    for (const machine of newcomers) machine.keys = [OTHER];
    await world.recheck();
    const { entryOf } = await refusalsFor(world);
    const entries = pins.map(({ id }) => entryOf(id));
    const files = withAlarmsOf(entries, old, Infinity);
    expect(readBack(files).filter(({ comments }) => comments.alarm)).toMatchObject(pins);
    expect(activeLines(files)).toEqual(activeLines(old));
    expect(files.knownHosts.match(/^# names .*/gm)).toEqual([`# names ${idOf(2)} db`, `# names ${idOf(3)} cache`]);
    expect(files.knownHosts).toMatch(/ probe\n\n# scope /);
  });

  test('bring no later pin for a host whose earlier one is remembered', async () => {
    const { world, machine, id, key } = await pinnedHost();
    machine.instance.state = 'stopped';
    await world.pass();
    const whileStopped = filesOf(world);
    machine.instance.state = 'running';
    await rekey(world, machine, APPROVED);
    machine.keys = [OTHER];
    await world.recheck();
    const files = withAlarmsOf([(await refusalsFor(world)).entryOf(id)], whileStopped, Infinity);
    expect(readBack(files)).toMatchObject([{ id, keptKeys: [key], comments: { alarm: { isProbes: true } } }]);
  });
});
