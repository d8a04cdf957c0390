import { describe, expect, test } from '@jest/globals';
import { fingerprint } from '../../../src/basics/public-key.ts';
import type { Instance } from '../../../src/aws/instance.ts';
import type { Discovery } from '../../../src/discovery/discovery.ts';
import { encodePage } from '../../../src/state/format.ts';
import { Orphans } from '../../../src/state/orphans.ts';
import type { HostRecord } from '../../../src/state/record.ts';
import { StateCache } from '../../../src/state/state-cache.ts';
import type { Trust } from '../../../src/trust/trust.ts';
import { MemoryStore } from '../world/memory-store.ts';
import { idOf, instance, madeUpKey } from '../world/records.ts';
import { OTHER, pinnedHost } from '../world/scenes.ts';
import { MINUTE, World } from '../world/world.ts';

const [ID, KEY] = [idOf(1), madeUpKey(1)];
const SCOPE = { account: 'default', region: 'us-east-1' };
const PINNED: Trust = { pin: { keys: [KEY], source: 'first use' } };
const ALARMED: Trust = { ...PINNED, alarm: { by: 'probe', key: OTHER }, shown: [OTHER] };
const REKEYED: Trust = {
  pin: { keys: [OTHER], source: 'approval' },
  past: { rekeys: 1, leftBehind: [fingerprint(KEY)] },
};

const web = (trust: Trust): HostRecord => ({ id: ID, listed: true, scope: SCOPE, trust });

function storeWith(records: HostRecord[], store = new MemoryStore()): MemoryStore {
  store.state.set(0, encodePage({ pages: 1 }, records));
  return store;
}

async function loaded(records: HostRecord[], world = new World()) {
  const store = storeWith(records, world.store);
  const state = new StateCache(
    store,
    () => store.readFiles(),
    () => world.now,
  );
  await state.refresh();
  return { world, store, state };
}

describe('the records in memory', () => {
  test('tell of a new alarm until a snapshot has it', async () => {
    const { state } = await loaded([web(PINNED)]);
    state.apply(ID, { kind: 'found', found: ALARMED, where: 'memory' });
    expect(state.hasNewAlarm).toBe(true);
    state.snapshot();
    state.apply(ID, { kind: 'doubt', cause: 'restored' });
    expect(state.hasNewAlarm).toBe(false);
  });

  test('lose an unsaved rekey to a pin that someone else has stored, so that its approval stays unused', async () => {
    const { store, state } = await loaded([web(PINNED)]);
    state.records.set(ID, web(REKEYED));
    store.tamperWithState(() => storeWith([web({ ...PINNED, unchecked: 'silent' })], store));
    await state.refresh();
    const { pin, past, unchecked } = state.trustOf(ID);
    expect({ keys: pin.keys, past, unchecked }).toEqual({
      keys: [KEY],
      past: undefined,
      unchecked: expect.stringContaining('not saved'),
    });
  });

  test('have no news to save, and no host to probe at once, while nothing changes', async () => {
    const { state } = await loaded([web(PINNED)]);
    const { doubtful } = await state.refresh();
    expect({ hasNews: state.hasNews, doubtful }).toEqual({ hasNews: false, doubtful: [] });
  });

  test('take no notice of a host that was forgotten during its visit', async () => {
    const { state } = await loaded([]);
    const hasChanged = state.apply(ID, { kind: 'listed' });
    state.setServer(ID, { needsOpenSsh: true });
    state.noteShards(state.snapshot(), new Map([[ID, 1]]), []);
    expect({ hasChanged, trust: state.trustOf(ID), server: state.serverOf(ID), count: state.records.size }).toEqual({
      hasChanged: false,
      trust: {},
      server: undefined,
      count: 0,
    });
  });

  test('keep what a probe found of the server beside the pin, which is news only once', async () => {
    const { state } = await loaded([web(PINNED)]);
    state.setServer(ID, { needsOpenSsh: true });
    expect({ server: state.serverOf(ID), keys: state.trustOf(ID).pin?.keys, hasNews: state.hasNews }).toEqual({
      server: { needsOpenSsh: true },
      keys: [KEY],
      hasNews: true,
    });
    state.snapshot();
    state.setServer(ID, { needsOpenSsh: true });
    expect(state.hasNews).toBe(false);
  });

  test('count a pin that only the files had as saved, so that it stays published', async () => {
    const { world } = await pinnedHost();
    const { state } = await loaded([web({})], world);
    expect(state.wasSavedWithPin(ID)).toBe(true);
  });
});

describe('when the stored state is lost under a running process', () => {
  /** `unsaved` is what has become of the host in memory since the last save. */
  async function afterLoss(saved: Trust, unsaved?: Trust) {
    const { store, state } = await loaded([web(saved)]);
    if (unsaved) state.records.set(ID, web(unsaved));
    else state.records.delete(ID);
    store.tamperWithState((pages) => pages.clear());
    await state.refresh();
    return state.records.get(ID);
  }

  test('a rekey that was never saved stays, and its approval stays used', async () => {
    expect((await afterLoss(PINNED, REKEYED)).trust).toMatchObject(REKEYED);
  });

  test('an alarm that was never saved stays', async () => {
    expect((await afterLoss(PINNED, ALARMED)).trust.alarm?.key).toBe(OTHER);
  });

  test('a rekeyed host that was forgotten since the last save stays forgotten', async () => {
    expect(await afterLoss(REKEYED)).toBeUndefined();
  });
});

describe("a deleted resource's state", () => {
  async function orphaned(left: HostRecord[], own: HostRecord[], scanned: Instance[] = []) {
    const { world, store, state } = await loaded(own);
    store.orphans.set('old', storeWith(left));
    const orphans = new Orphans(store, () => world.now);
    const discovery = { instances: new Map(scanned.map((one) => [one.id, one])), stale: new Set() } as Discovery;
    const takeOver = () => {
      world.now += MINUTE;
      return orphans.takeOver(state, discovery);
    };
    return { state, orphans, takeOver };
  }

  test('is heard once on each host, until the inventory is told to look again', async () => {
    const { state, orphans, takeOver } = await orphaned([web(PINNED)], [web({})]);
    expect((await takeOver()).ids).toEqual([ID]);
    state.records.set(ID, web({}));
    expect(await takeOver()).toBeUndefined();
    orphans.lookAgain();
    expect((await takeOver())?.ids).toEqual([ID]);
  });

  test('gives nothing for a host of whose keys it knew nothing', async () => {
    const { takeOver } = await orphaned([web({})], [web({})]);
    expect(await takeOver()).toBeUndefined();
  });

  test("gives the keys that it read from a host's console, though it had no pin yet", async () => {
    const vouched: Trust['vouched'] = { source: 'console', keys: [KEY] };
    const { state, takeOver } = await orphaned([web({ vouched })], [web({})]);
    const { ids } = await takeOver();
    expect({ ids, vouched: state.trustOf(ID).vouched }).toEqual({ ids: [ID], vouched });
  });

  test('gives the alarm of an instance that was never listed here, and does not list it', async () => {
    const { state, takeOver } = await orphaned([web(ALARMED)], [], [instance(1, 'web', { state: 'idle' })]);
    await takeOver();
    expect(state.records.get(ID)).toMatchObject({ listed: false, scope: SCOPE, trust: { alarm: { key: OTHER } } });
  });

  test('gives the pin of a host outside EC2 only once that is listed', async () => {
    const edge = (listed: boolean, trust: Trust) => ({ id: 'edge', endpoint: '127.0.0.9 22', listed, trust });
    const { state, takeOver } = await orphaned([edge(true, PINNED)], [edge(false, {})]);
    expect(await takeOver()).toBeUndefined();
    state.records.set('edge', edge(true, {}));
    expect((await takeOver())?.ids).toEqual(['edge']);
  });
});
