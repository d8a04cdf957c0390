// What copies get while the files cannot be written at home.
import { describe, expect, test } from '@jest/globals';
import type { Files } from '../../../src/openssh/entry.ts';
import { madeUpKey } from '../world/records.ts';
import { running } from '../world/running.ts';
import { OTHER } from '../world/scenes.ts';
import { MINUTE, NEVER, SECOND, World } from '../world/world.ts';

/** As in a cluster, the copy gets each shard as it was last offered, whenever a write ends. */
async function copied(spec = {}) {
  const world = new World({ regions: ['us-east-1'], interval: '1m', ...spec }, { shardBytes: 3000 });
  const { store } = world;
  const offered = new Map<number, Files>();
  const copy = { knownHosts: '' };
  const [writeFiles, removeFilesExcept] = [store.writeFiles.bind(store), store.removeFilesExcept.bind(store)];
  Object.assign(store, {
    passOn: (shard, files) => offered.set(shard, files),
    writeFiles: (shard, files) => (offered.set(shard, files), writeFiles(shard, files)),
    removeFilesExcept(shards) {
      copy.knownHosts = [...shards].map((shard) => offered.get(shard)?.knownHosts).join('');
      return removeFilesExcept(shards);
    },
  });
  world.launch('web');
  return { world, operator: await running(world), copy };
}

describe('promise 18: a copy', () => {
  test.each(['hangs', 'is refused'])('regains no trust with a revocation, while the write at home %s', async (how) => {
    const certificateAuthorities = [{ hosts: ['i-*'], key: madeUpKey('authority') }];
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
