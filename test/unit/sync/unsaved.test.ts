// What only memory knows while the state cannot be written: people are told of it, and no read of the state loses it.
import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { fingerprint } from '../../../src/basics/public-key.ts';
import { madeUpKey } from '../world/records.ts';
import { running } from '../world/running.ts';
import { OTHER, RSA } from '../world/scenes.ts';
import { backUp, changesIn } from '../world/steps.ts';
import { HOUR, MINUTE, SECOND, World } from '../world/world.ts';

const THIRD = madeUpKey('third');
// No recheck comes by itself, and so none can make up for what was lost.
const QUIET = { recheckInterval: '720h', allTypes: true };

async function newScene(keys?: string[], neighbours = 0) {
  const world = new World({ regions: ['us-east-1'], interval: '1m', hostKeys: QUIET }, { statePageBytes: 4000 });
  for (let count = 0; count < neighbours; count++) world.launch(`db${count}`);
  const machine = world.launch('web');
  machine.keys = keys ?? machine.keys;
  const operator = await running(world);
  await operator.wait(10 * MINUTE);
  const { id } = machine.instance;
  async function edit(hostKeys: object) {
    operator.edit({ hostKeys: { ...QUIET, ...hostKeys } });
    await operator.wait(MINUTE);
  }
  async function show(...shown: string[]) {
    machine.keys = shown;
    machine.isSilent = shown.length === 0;
    operator.rescan();
    await operator.wait(MINUTE);
  }
  const approve = (key: string) => edit({ approved: { [id]: fingerprint(key) } });
  return { world, operator, machine, id, edit, show, approve, rekey: () => approve(OTHER).then(() => show(OTHER)) };
}
type Scene = Awaited<ReturnType<typeof newScene>>;

const touch = (world: World) => world.store.tamperWithState(() => {});
const lose = (world: World) => world.store.tamperWithState((state) => state.clear());

describe.each([
  ['touched', touch],
  ['lost', lose],
])('promise 15: while the state cannot be written, and is %s twice', (_, disturb) => {
  async function disturbAndHeal({ world, operator }: Scene) {
    for (let time = 0; time < 2; time++) {
      disturb(world);
      await operator.wait(3 * MINUTE);
    }
    world.store.refused.clear();
    await operator.wait(HOUR);
  }

  const refuse = ({ world }: Scene) => world.store.refused.add('state');
  const rekey = (scene: Scene) => scene.rekey();
  const swap = ({ show }: Scene) => show(OTHER);

  test.each([
    ['is saved', [rekey, refuse]],
    ['is not saved', [refuse, rekey]],
    ['ended a saved alarm by approval', [swap, refuse, ({ approve }: Scene) => approve(OTHER)]],
    ['ended a saved alarm by the spec', [swap, refuse, ({ edit, id }: Scene) => edit({ pinned: { [id]: [OTHER] } })]],
  ])('an alarm stays, and is told once, after a rekey that %s', async (_, steps) => {
    const scene = await newScene();
    const { world, operator } = scene;
    for (const step of steps) await step(scene);
    await scene.show(THIRD);
    await scene.show();
    await disturbAndHeal(scene);
    const lines = world.trustChanges.filter(({ kind, to }) => kind === 'alarm' && to.includes(fingerprint(THIRD)));
    expect({ changed: operator.told.changed, last: world.transitions.at(-1).kind, lines: lines.length }).toEqual({
      changed: 1,
      last: 'key_changed',
      lines: 1,
    });
  });

  test('a restored backup still wins, and the lines of that are told once', async () => {
    const scene = await newScene();
    const { world, operator, machine } = scene;
    const [pinned, restore] = [machine.keys, backUp(world)];
    await scene.rekey();
    world.trustChanges.length = 0;
    refuse(scene);
    restore();
    await operator.wait(3 * MINUTE);
    await disturbAndHeal(scene);
    expect({ keys: world.listed(machine).keys, changed: operator.told.changed, lines: changesIn(world) }).toEqual({
      keys: pinned,
      changed: 1,
      lines: ['pin by backup', 'alarm by probe'],
    });
  });

  test.each([
    ['in advance', rekey, ['pin']],
    ['after its alarm', (scene: Scene) => swap(scene).then(() => scene.approve(OTHER)), ['alarm', 'pin']],
  ])('a key that was approved %s is pinned in the end, and on record', async (_, approve, lines) => {
    const scene = await newScene();
    const { world, machine, id } = scene;
    refuse(scene);
    await approve(scene);
    await disturbAndHeal(scene);
    const { history } = (await world.records()).get(id).trust;
    expect({
      keys: world.listed(machine).keys,
      last: world.transitions.at(-1).kind,
      lines: history.slice(1).map(({ kind }) => kind),
    }).toEqual({
      keys: [OTHER],
      lines,
      last: 'key_approved',
    });
  });
});

test('promise 15: reading a state that nobody has changed makes no difference, whatever is unsaved', async () => {
  const steps = {
    'show the first key': ({ show }, first) => show(first),
    'show a second key': ({ show }) => show(OTHER),
    'show a third key': ({ show }) => show(THIRD),
    'go silent': ({ show }) => show(),
    'approve the second key': ({ approve }) => approve(OTHER),
    'revoke the first key': ({ edit }, first) => edit({ revoked: [first] }),
    'rekey with approval': ({ rekey }) => rekey(),
  };
  async function outcome(saved: string[], unsaved: string[], disturb: (world: World) => void) {
    const first = madeUpKey('first');
    const scene = await newScene([first]);
    const { world, operator, machine } = scene;
    for (const step of saved) await steps[step](scene, first);
    world.store.refused.add('state');
    for (const step of unsaved) {
      await steps[step](scene, first);
      disturb(world);
      await operator.wait(3 * MINUTE);
    }
    world.store.refused.clear();
    await operator.wait(10 * MINUTE);
    await operator.stop();
    const events = world.transitions.map(({ kind }) => kind);
    return { keys: world.listed(machine).keys, changed: operator.told.changed, events, lines: changesIn(world) };
  }
  const anyStep = fc.constantFrom(...Object.keys(steps));
  const property = fc.asyncProperty(
    fc.array(anyStep, { maxLength: 2 }),
    fc.array(anyStep, { minLength: 1, maxLength: 4 }),
    async (saved, unsaved) =>
      expect(await outcome(saved, unsaved, touch)).toEqual(await outcome(saved, unsaved, () => {})),
  );
  await fc.assert(property, { seed: 15, numRuns: 20 });
});

test('a backup under another name still overrules an impostor when its first save meets a conflict', async () => {
  const { world, operator, machine } = await newScene();
  const { store } = world;
  const [pinned, backup] = [machine.keys, store.copy()];
  await operator.stop();
  store.files.clear();
  store.state.clear();
  machine.keys = [THIRD];
  world.restart();
  const restarted = await running(world);
  await restarted.wait(MINUTE);
  store.refused.add('state');
  store.orphans.set('backup', backup);
  restarted.rescan();
  await restarted.wait(MINUTE);
  touch(world);
  store.refused.clear();
  await restarted.wait(HOUR);
  expect({ keys: world.listed(machine).keys, changed: restarted.told.changed }).toEqual({ keys: pinned, changed: 1 });
});

test('a restored pin of a host with a past is probed, however often the state is read before its first save', async () => {
  const { world, operator, machine, rekey } = await newScene();
  await rekey();
  await operator.stop();
  machine.keys = [THIRD];
  world.store.isRestored = () => true;
  world.restart();
  world.hangingRegions.set('us-east-1', { then: (answer) => world.sleep(4 * SECOND).then(answer) });
  const restarted = await running(world);
  for (let time = 0; time < 2; time++) {
    touch(world);
    restarted.passes.request();
    await restarted.wait(1100);
  }
  await restarted.wait(HOUR);
  expect(restarted).toMatchObject({ trustedCounts: [0], told: { changed: 1 } });
});

test('a backup wins over a rekey that reached its page in a save that failed part-way', async () => {
  const { world, operator, machine, id, edit, rekey } = await newScene(undefined, 5);
  const [pinned, restore] = [machine.keys, backUp(world)];
  const write = world.store.writeState.bind(world.store);
  world.store.writeState = (page, text) => (page === 0 ? Promise.reject(new Error('refused')) : write(page, text));
  await rekey();
  expect((await world.records()).get(id).trust.pin.keys).toEqual([OTHER]);
  await edit({});
  restore();
  world.store.writeState = write;
  await operator.wait(HOUR);
  expect({ keys: world.listed(machine).keys, changed: operator.told.changed }).toEqual({ keys: pinned, changed: 1 });
});

test('a rekey whose save gets no answer is Trusted, and told once', async () => {
  const { world, operator, machine, approve, show } = await newScene();
  await approve(OTHER);
  world.trustChanges.length = 0;
  world.store.afterWrite = () => {
    world.store.afterWrite = undefined;
    touch(world);
    throw new Error('the answer was lost');
  };
  await show(OTHER);
  expect({ keys: world.listed(machine).keys, trusted: operator.trustedCounts.at(-1), lines: changesIn(world) }).toEqual(
    { keys: [OTHER], trusted: 1, lines: ['pin by approval'] },
  );
});

describe('promise 13: while the state cannot be written, a host is not Trusted', () => {
  const BOTH = [THIRD, RSA];
  function giveNewKey({ machine, edit, id }: Scene) {
    machine.keys = [OTHER];
    return edit({ pinned: { [id]: [OTHER] } });
  }

  test.each([
    ['its approved key waits', (scene: Scene) => scene.rekey()],
    ['the key that the spec gives waits', giveNewKey],
    ['it has lost a lesser key, and then gone silent', ({ show }: Scene) => show(THIRD).then(() => show())],
  ])('if %s, and no new pin is told of', async (_, happen) => {
    const scene = await newScene(BOTH);
    const { world, operator } = scene;
    world.trustChanges.length = 0;
    world.store.refused.add('state');
    await happen(scene);
    expect({ trusted: operator.trustedCounts.at(-1), lines: changesIn(world) }).toEqual({ trusted: 0, lines: [] });
  });

  test('if it shows only a key that was revoked before', async () => {
    const { world, operator, edit, show } = await newScene(BOTH);
    await edit({ revoked: [RSA] });
    world.store.refused.add('state');
    await show(RSA);
    expect(operator.trustedCounts.at(-1)).toBe(0);
  });

  test('but for one that has only lost a lesser key', async () => {
    const { world, operator, show } = await newScene(BOTH);
    world.store.refused.add('state');
    await show(THIRD);
    expect(operator.trustedCounts.at(-1)).toBe(1);
  });
});

test('a new pin that was told of as unsaved is Trusted as soon as its slow save ends', async () => {
  const { world, operator, machine, approve } = await newScene();
  const swapped = world.launch('swapped');
  await approve(OTHER);
  await operator.wait(5 * MINUTE);
  operator.edit({ interval: '1h' });
  world.store.hanging.set('state', { then: (end) => world.sleep(5 * SECOND).then(end) });
  machine.keys = [OTHER];
  swapped.keys = [THIRD];
  operator.rescan();
  await operator.wait(10 * SECOND);
  expect(operator.trustedCounts.slice(-3)).toEqual([2, 0, 1]);
});
