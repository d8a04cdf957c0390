// Files of a fleet that no longer fits, as `ssh -G` reads them.
import { expect, test } from '@jest/globals';
import { fingerprint } from '../../../src/basics/public-key.ts';
import { sshG } from '../../rig/hosts/ssh.ts';
import { tempFile } from '../../rig/temp.ts';
import { madeUpKey } from '../world/records.ts';
import { World } from '../world/world.ts';

const SHARD_BYTES = 3000;
const NEW_KEY = madeUpKey('new');

async function stalledFleet(hostKeys = {}) {
  const world = new World({ hostKeys }, { shardBytes: SHARD_BYTES });
  const web = world.launch('web');
  world.launch('db');
  await world.pass();
  world.spec.options = { SendEnv: 'V'.repeat(SHARD_BYTES) };
  async function filesWith(more = {}) {
    world.spec.hostKeys = { ...hostKeys, ...more };
    expect((await world.recheck()).result).toMatchObject({ kind: 'stalled' });
    return world.store.files.get(0);
  }
  const refusalOf = async (host: string) =>
    (await sshG(tempFile('config', world.store.files.get(0).sshConfig), host)).revokedhostkeys;
  return { web, filesWith, refusalOf };
}

test.each([
  ['a host', {}],
  ['a host that an authority covers', { certificateAuthorities: [{ hosts: ['i-*'], key: madeUpKey('authority') }] }],
])('promise 18: the alarm of %s gets into the files, once', async (_, hostKeys) => {
  const { web, filesWith, refusalOf } = await stalledFleet(hostKeys);
  web.keys = [NEW_KEY];
  const files = await filesWith();
  expect(await refusalOf('web')).toContain('HAS CHANGED');
  expect(await refusalOf('db')).toBeUndefined();
  expect(await filesWith()).toEqual(files);
});

test.each(['before', 'after'])(
  'a host whose new key is approved %s the rekey loses its old one, and takes no other',
  async (when) => {
    const { web, filesWith, refusalOf } = await stalledFleet();
    const [old] = web.keys;
    web.keys = [NEW_KEY];
    if (when === 'after') await filesWith();
    const files = await filesWith({ approved: { [web.instance.id]: fingerprint(NEW_KEY) } });
    expect(files.knownHosts.split('\n').filter((line) => line.includes(old))).toEqual([
      `# kept ${web.instance.id} ${old}`,
    ]);
    expect(await refusalOf('web')).toMatch(/^\/dev\/null\//);
    expect(await filesWith()).toEqual(files);
  },
);

test.each([
  ['the same hosts', ['i-*', '!i-1*'], true],
  ['more hosts', ['i-*', 'edge'], true],
  ['other hosts', ['edge', '!i-1*'], false],
  ['a further exception', ['i-*', '!i-1*', '!i-2*'], false],
])('an authority that the spec now lists for %s, %j, stays: %s', async (_, hosts, stays) => {
  const key = madeUpKey('authority');
  const { filesWith } = await stalledFleet({ certificateAuthorities: [{ hosts: ['i-*', '!i-1*'], key }] });
  const { knownHosts } = await filesWith({ certificateAuthorities: [{ hosts, key }] });
  expect(knownHosts.match(/^@cert-authority .*/gm)).toEqual(stays ? [`@cert-authority i-*,!i-1* ${key}`] : null);
});

test('where not every revoked key fits, those that were pinned come first', async () => {
  const { web, filesWith } = await stalledFleet();
  const others = Array.from({ length: 100 }, (_, index) => madeUpKey(`leaked ${index}`));
  const { sshConfig, knownHosts } = await filesWith({ revoked: [...others, ...web.keys] });
  expect(knownHosts).toContain(`@revoked * ${web.keys[0]}\n`);
  expect(knownHosts).toContain(`@revoked * ${others[0]}\n`);
  expect(sshConfig.length + knownHosts.length).toBeLessThanOrEqual(SHARD_BYTES);
});
