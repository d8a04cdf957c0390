// Promise 18 under any mix of refused and hanging writes, at home and for a copy.
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { fingerprint } from '../../../src/basics/public-key.ts';
import { readBack } from '../../../src/openssh/read-back.ts';
import { padEachHost } from '../world/padding.ts';
import { madeUpKey } from '../world/records.ts';
import { running } from '../world/running.ts';
import { MINUTE, SECOND, World } from '../world/world.ts';

const HOSTS = 7;
// Each of three shards may use up a turn in a pass's write, and again for refusals.
const TO_TAKE_EFFECT_MS = 15 * SECOND;

const keysIn = (shards) => [...shards.values()].flatMap(readBack).flatMap(({ keys }) => keys);

async function newScene() {
  const world = new World({ regions: ['us-east-1'], interval: '1m' }, { shardBytes: 4000, propagationMs: MINUTE });
  const scene = {
    world,
    machines: Array.from({ length: HOSTS }, (_, index) => world.launch(`web${index}`)),
    hostKeys: { revoked: [], approved: {} },
    answers: [],
    copy: new Map(),
    everSaved: '',
    trustedUnsaved: [],
    operator: undefined,
  };
  const noteUnsaved = (shards) =>
    scene.trustedUnsaved.push(...keysIn(shards).filter((key) => !scene.everSaved.includes(key)));
  world.store.afterWrite = () => {
    scene.everSaved += [...world.store.state.values()].join();
    noteUnsaved(world.store.files);
  };
  world.store.copies = { publish: (shards) => noteUnsaved((scene.copy = shards)) };
  scene.operator = await running(world);
  return scene;
}

const apply = ({ operator, hostKeys }) => operator.edit({ hostKeys: structuredClone(hostKeys) });

const EVENTS = {
  refuse: ({ world }, { object }) => world.store.refused.add(object),
  hang({ world, answers }, { object }) {
    world.store.hanging.set(object, new Promise((resolve) => answers.push(resolve)));
  },
  heal({ world, answers }) {
    world.store.refused.clear();
    world.store.hanging.clear();
    for (const answer of answers.splice(0)) answer();
  },
  revoke(scene, { host }) {
    scene.hostKeys.revoked.push(scene.machines[host].keys[0]);
    apply(scene);
  },
  rekey({ machines, operator }, { host, step }) {
    machines[host].keys = [madeUpKey(`key ${step}`)];
    operator.rescan();
  },
  approve(scene, { host }) {
    const { instance, keys } = scene.machines[host];
    scene.hostKeys.approved[instance.id] = fingerprint(keys[0]);
    apply(scene);
  },
  move(scene, { host }) {
    padEachHost(scene.world, 30 + 60 * host);
    apply(scene);
  },
  launch({ world, operator }, { step }) {
    world.launch(`new${step}`);
    operator.rescan();
  },
  touch({ world, operator }) {
    world.store.tamperWithState(() => {});
    operator.passes.interrupt();
  },
  async restart(scene) {
    // In memory, a write that hangs would outlive its process.
    if (scene.answers.length > 0) return;
    await scene.operator.stop();
    scene.world.restart();
    scene.operator = await running(scene.world);
  },
};

const anyEvent = fc.record({
  kind: fc.constantFrom(...Object.keys(EVENTS)),
  object: fc.constantFrom('state', 'removal', 0, 1, 2),
  host: fc.nat(HOSTS - 1),
});

test('promise 18: no mix of faults keeps a revocation back or lets an unsaved key in, and all is whole afterwards', async () => {
  const property = fc.asyncProperty(
    fc.array(anyEvent, { minLength: 6, maxLength: 14, size: 'max' }),
    async (events) => {
      const scene = await newScene();
      const { store } = scene.world;
      const revokedIn = (shards) => keysIn(shards).filter((key) => scene.hostKeys.revoked.includes(key));
      for (const [step, event] of events.entries()) {
        await EVENTS[event.kind](scene, { ...event, step });
        await scene.operator.wait(TO_TAKE_EFFECT_MS);
        const writable = new Map(
          [...store.files].filter(([one]) => !store.refused.has(one) && !store.hanging.has(one)),
        );
        expect({ inCopy: revokedIn(scene.copy), atHome: event.kind === 'revoke' ? revokedIn(writable) : [] }).toEqual({
          inCopy: [],
          atHome: [],
        });
      }
      EVENTS.heal(scene);
      await scene.operator.wait(5 * MINUTE);
      await scene.operator.stop();
      expect({
        trustedUnsaved: scene.trustedUnsaved,
        revoked: revokedIn(store.files),
        trouble: scene.operator.passes.trouble,
      }).toEqual({ trustedUnsaved: [], revoked: [], trouble: undefined });
      expect(scene.copy).toEqual(store.files);
    },
  );
  await fc.assert(property, { seed: 18, numRuns: 40 });
});
