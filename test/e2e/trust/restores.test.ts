// Backups and renamed resources, under the real garbage collector. The recipe is run from docs/trust.md itself.
import { beforeAll, expect, test } from '@jest/globals';
import { startGarbageCollector } from '../../rig/cluster/servers.ts';
import { eventually } from '../../rig/eventually.ts';
import { start } from '../../rig/process/start.ts';
import { tool } from '../../rig/tools/tools.ts';
import { sectionOf } from '../docs/page.ts';
import { readerOf } from '../docs/reader.ts';
import { newStage, useServers } from '../stage/stage.ts';

const servers = useServers();
beforeAll(() => startGarbageCollector(servers.cluster.kubeconfig));

const [BACK_UP, RESTORE] = sectionOf('docs/trust.md', 'Backup and restore').match(/(?<=^```sh\n).*?(?=^```$)/gms);
// No recheck comes by itself, so each one is the restore's doing.
const QUIET = { interval: '1h', hostKeys: { recheckInterval: '720h' } };

async function newSite() {
  const stage = await newStage(servers);
  const reader = readerOf(servers, stage);
  async function run(commands: string): Promise<string> {
    const result = await reader.run(commands);
    expect(result).toMatchObject({ code: 0 });
    return result.stdout;
  }
  const configMaps = () => servers.cluster.list('ConfigMap', stage.namespace);
  return { ...stage, reader, run, configMaps };
}
type Site = Awaited<ReturnType<typeof newSite>>;

/** Pins web and db, and makes the manual's backup. Then everything is lost, and an impostor answers for web. */
async function afterDisaster(deletionPolicy: string) {
  const site = await newSite();
  const [web] = [await site.host('web'), await site.host('db')];
  const spec = { ...QUIET, output: { deletionPolicy } };
  const operator = await site.operator();
  await site.apply(spec);
  await site.settled(({ hosts }) => hosts.trusted === 2);
  await site.run(`${BACK_UP}kubectl -n ops get configmaps,sshinventories -o yaml > everything.yaml`);
  const objects = [...(await site.configMaps()), await site.object()];

  await servers.cluster.delete('SshInventory', 'prod', site.namespace);
  if (deletionPolicy !== 'DeleteAll') await site.run('kubectl -n ops delete configmaps --all');
  await eventually(async () => expect(await site.configMaps()).toEqual([]));
  await web.sshd.swapKey();
  return { site, spec, operator, objects };
}

async function expectImpostorRefused(site: Site) {
  expect(await site.settled()).toMatchObject({ hosts: { trusted: 1, changed: 1 }, problems: [{ name: 'web' }] });
  expect(await site.login('web')).toMatchObject({ code: 255, stderr: expect.stringContaining('HAS CHANGED') });
  expect(await site.login('db')).toMatchObject({ code: 0 });
}

/** Velero drops an object's owner and status, skips one that exists, and puts its field managers back. */
async function restoreLikeVelero(objects) {
  for (const { apiVersion = 'v1', kind = 'ConfigMap', metadata, data, spec } of objects) {
    const { name, namespace, labels, annotations, managedFields } = metadata;
    const path = spec
      ? `/apis/${apiVersion}/namespaces/${namespace}/sshinventories`
      : `/api/v1/namespaces/${namespace}/configmaps`;
    const object = { apiVersion, kind, metadata: { name, labels, annotations }, data, spec };
    const { status } = await servers.cluster.request('POST', `${path}?fieldManager=velero-server`, object);
    expect([201, 409]).toContain(status);
    if (status === 201) await servers.cluster.patch(kind, name, namespace, { metadata: { managedFields } });
  }
}

test('the recipe works where GitOps has made the resource first, so that Velero skips the state', async () => {
  const { site, spec, objects } = await afterDisaster('KeepPins');
  await site.apply(spec);
  await site.settled();
  await restoreLikeVelero(objects);
  expect((await site.rescan()).hosts.trusted).toBe(2);

  await site.run(RESTORE);
  await expectImpostorRefused(site);
  await eventually(async () => expect(await site.events('PinsTakenOver')).toHaveLength(1));

  await site.run('kubectl -n ops delete configmap backup-of-prod-state');
  await site.rescan();
  await expectImpostorRefused(site);
});

test('the recipe works under DeleteAll, where the state that kubectl restores is collected at once', async () => {
  const { site, operator } = await afterDisaster('DeleteAll');
  await operator.stop();
  await site.run('kubectl -n ops apply -f everything.yaml');
  await eventually(async () => expect(await site.configMaps()).toEqual([]));
  await site.operator();

  await site.run(RESTORE);
  await expectImpostorRefused(site);
});

test('the recipe works in another namespace, before the resource is there', async () => {
  const { site: lost, spec } = await afterDisaster('KeepPins');
  const site = await newSite();
  await site.operator();
  const [putBack, rescan] = RESTORE.split(/^(?=kubectl sshinventory)/m);
  await site.run(`cp ${lost.reader.home}/prod-state.json .\n${putBack}`);
  await site.apply({
    ...spec,
    include: [{ tags: { stage: [lost.namespace] } }],
    identity: { override: lost.identity.path },
  });
  await site.run(rescan);
  await expectImpostorRefused(site);
});

test.each(['kubectl', 'Velero'])(
  'old state and old files that %s restores are not Trusted before a probe',
  async (by) => {
    const { site, operator, objects } = await afterDisaster('KeepAll');
    await operator.stop();
    if (by === 'kubectl') await site.run('kubectl -n ops apply -f everything.yaml');
    else {
      // The API server keeps whole seconds, and no real backup is that young.
      const times = objects.flatMap(({ metadata }) => metadata.managedFields.map(({ time }) => Date.parse(time)));
      await eventually(() => Date.now() > Math.max(...times) + 2000);
      await restoreLikeVelero(objects);
    }
    const args = [
      '-n',
      site.namespace,
      'get',
      'sshinventory/prod',
      '--watch',
      '-o',
      'jsonpath=trusted={.status.hosts.trusted}{"\\n"}',
    ];
    const watch = start(tool('kubectl').path, args, {
      env: { KUBECONFIG: servers.cluster.kubeconfig, HOME: site.reader.home },
    });
    await watch.until(() => watch.stdout().includes('trusted='));

    // The first pass gives up on this scan, and writes a status that rests on the backup alone.
    servers.ec2.intercept({ action: 'DescribeInstances', times: 1 }, { kind: 'delay', ms: 2000 });
    const restarted = await site.operator();
    await watch.until(() => /trusted=[12]/.test(watch.stdout()));
    expect(watch.stdout()).not.toContain('trusted=2');
    await site.settled(({ hosts }) => hosts.unreachable === 0);
    await expectImpostorRefused(site);
    await site.run(RESTORE);
    await expectImpostorRefused(site);

    // The state is the operator's own again, so the next start doubts nothing.
    await restarted.stop();
    const hosts = JSON.parse(await site.run('kubectl sshinventory hosts -n ops -o json 2>/dev/null'));
    expect(hosts).toMatchObject([{ name: 'db', state: 'Trusted' }, { state: 'Changed' }]);
  },
);

test("promise 15: a deleted resource's pin on first use does not end the alarm that AWS's word raised", async () => {
  const site = await newSite();
  const { sshd, id } = await site.host('web', { launchedAt: new Date('2020-01-01') });
  const agent = servers.ec2.ssm.manage(id, { sshd: { hostKeys: sshd.hostKeys } });
  const real = sshd.hostKey;
  await sshd.swapKey();
  await site.operator();
  await site.apply(QUIET, 'old');
  await site.settled(({ hosts }) => hosts.trusted === 1, 'old');
  await site.apply({ ...QUIET, hostKeys: { trust: 'RequireAws' } });
  await site.settled(({ hosts }) => hosts.changed === 1);

  // AWS cannot raise the alarm a second time.
  agent.health = 'offline';
  await servers.cluster.delete('SshInventory', 'old', site.namespace);
  expect((await site.rescan()).problems).toMatchObject([{ state: 'Changed', pinnedFingerprint: real.fingerprint }]);
  expect(await site.login('web')).toMatchObject({ code: 255 });
  await sshd.swapKey(real);
  await site.rescan();
  expect(await site.login('web')).toMatchObject({ code: 0 });
});

test('promise 11: after a rename in which both resources ran, the history has the lines of both', async () => {
  const site = await newSite();
  const { sshd, id } = await site.host('web');
  const historyOf = async (name: string) =>
    JSON.parse(await site.run(`kubectl sshinventory history web -n ops -i ${name} -o json`)).map(
      ({ at, kind, from, to, by }) => ({ at, kind, from, to, by }),
    );
  await site.operator();
  await site.apply(QUIET, 'old');
  await site.settled(({ hosts }) => hosts.trusted === 1, 'old');
  await site.apply(QUIET);
  await site.settled(({ hosts }) => hosts.trusted === 1);
  const { fingerprint } = await sshd.swapKey();
  await site.rescan();
  await site.patch({ hostKeys: { approved: { [id]: fingerprint } } });
  await site.settled(({ hosts }) => hosts.trusted === 1);
  const [old, own] = await Promise.all([historyOf('old'), historyOf('prod')]);
  // The state of a resource that lives is not taken over.
  expect(own).toMatchObject([{ by: 'first use' }, { kind: 'alarm' }, { by: 'approval' }]);

  await servers.cluster.delete('SshInventory', 'old', site.namespace);
  await site.rescan();
  expect(await historyOf('prod')).toEqual([...old, ...own]);
  expect(await site.login('web')).toMatchObject({ code: 0 });
});
