import { expect, test } from '@jest/globals';
import type { Kube } from '../../../src/kube/client.ts';
import { OwnedConfigMaps } from '../../../src/kube/config-maps/owned.ts';
import { metadataFor, ownedAtHome } from '../../../src/kube/config-maps/ownership.ts';

test.each([
  ['an older version', [{ metadata: { name: 'prod', resourceVersion: '6' } }]],
  ['nothing', []],
])('a list that shows %s, and is answered after a write, does not undo what the write learnt', async (_, items) => {
  const list = Promise.withResolvers();
  const answers = { list: list.promise, read: undefined, write: { metadata: { resourceVersion: '7' } } };
  const kube = { call: async (what: string) => answers[what.split(' ')[0]] } as unknown as Kube;
  const owner = { name: 'prod', namespace: 'ops', uid: 'one' };
  const configMaps = new OwnedConfigMaps(kube, ownedAtHome(owner), () => true);
  const refreshed = configMaps.refresh();
  await configMaps.write('prod', { metadata: metadataFor(owner, 'files', { diesWithOwner: false }), data: {} });
  list.resolve({ items });
  expect({ isNews: await refreshed, version: configMaps.known.get('prod')?.version }).toEqual({
    isNews: false,
    version: '7',
  });
});
