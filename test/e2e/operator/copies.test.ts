import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { expect, test } from '@jest/globals';
import { eventually } from '../../rig/eventually.ts';
import { generateKey } from '../../rig/hosts/keys.ts';
import { startListener } from '../../rig/hosts/listener.ts';
import { freePort } from '../../rig/addresses.ts';
import { onCleanUp } from '../../rig/process/clean-up.ts';
import { runCli } from '../../rig/product.ts';
import { tempFolder } from '../../rig/temp.ts';
import { conditionOf, newStage, resource, useServers } from '../stage/stage.ts';
import { ACCEPT, copiesStage } from './copies-stage.ts';

const servers = useServers();

const saying = (text: string) => expect.stringContaining(text);
const untilNew = (read: () => Promise<string>, old?: string) =>
  eventually(async () => {
    const mark = await read();
    expect(mark).not.toBe(old);
    return mark;
  });

/** Sends the writes of one kind in one namespace to a webhook at that port. Returns the way to undo that. */
async function addWebhook(namespace: string, resource: string, port: number, operations = ['CREATE', 'UPDATE']) {
  const { cluster } = servers;
  const webhook = {
    name: 'rule.test.invalid',
    clientConfig: { url: `https://127.0.0.1:${port}`, caBundle: readFileSync(cluster.caFile, 'base64') },
    rules: [{ apiGroups: [''], apiVersions: ['v1'], operations, resources: [resource] }],
    namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': namespace } },
    admissionReviewVersions: ['v1'],
    sideEffects: 'None',
    timeoutSeconds: 30,
  };
  const kind = 'ValidatingWebhookConfiguration';
  const apiVersion = 'admissionregistration.k8s.io/v1';
  await cluster.apply({ apiVersion, kind, metadata: { name: namespace }, webhooks: [webhook] });
  return () => cluster.delete(kind, namespace);
}

/** Resolves once writes of ConfigMaps in that namespace get no answer. */
async function hangWrites(namespace: string, operations?: string[]) {
  const at = { address: '127.0.0.1', port: await freePort() };
  let held = 0;
  const listener = await startListener(() => void held++, at);
  const removeWebhook = await addWebhook(namespace, 'configmaps', at.port, operations);
  const path = `/api/v1/namespaces/${namespace}/configmaps?dryRun=All`;
  const trial = () => servers.cluster.request('POST', path, { metadata: { name: 'trial' } });
  await eventually(() => (void trial().catch(() => undefined), expect(held).toBeGreaterThan(0)));
  return { end: () => removeWebhook().then(() => listener.stop()) };
}

/** A webhook that demands the label `team`, at the length that policy engines do. Returns its port. */
async function startLabelRule(): Promise<number> {
  const { caFile } = servers.cluster;
  const tls = { cert: readFileSync(caFile), key: readFileSync(caFile.replace(/crt$/, 'key')) };
  const server = createServer(tls, async (incoming, reply) => {
    const { request, ...review } = await json(incoming);
    const status = { message: `the label team is required. ${'Ask the platform team. '.repeat(30)}` };
    const response = { uid: request.uid, allowed: 'team' in request.object.metadata.labels, status };
    reply.setHeader('content-type', 'application/json').end(JSON.stringify({ ...review, response }));
  });
  const port = await freePort();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onCleanUp(async () => server.close().closeAllConnections());
  return port;
}

test('copies follow the files, are repaired, and come and go with consent and the entry', async () => {
  const { cluster } = servers;
  const stage = await copiesStage(servers, 1, { everywhere: true });
  const [team] = stage.teams;
  const silent = await cluster.newNamespace();
  await stage.operator();
  const hosts = Array.from({ length: 300 }, (_, n) => ({
    name: `host-${n}.invalid`,
    hostName: '127.0.0.1',
    port: 1,
    options: { SetEnv: `PAD=${n}${'x'.repeat(4000)}` },
  }));
  await stage.apply({ staticHosts: [{ hosts }], output: { namespaces: ['test-*', 'late'] } });
  await stage.untilHolding(team, ['prod', 'prod-shard-1']);
  await stage.untilCopied(team);
  await stage.untilDegraded({ reason: 'CopyFailed', message: saying('there is no namespace late') });
  expect(await stage.filesIn(silent)).toEqual({});

  await cluster.apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: 'late' } });
  await stage.untilDegraded({ message: saying(`namespace late ${ACCEPT}=${stage.namespace}`) });
  await stage.consent('late', stage.namespace);
  await stage.untilCopied('late');
  await stage.untilDegraded({ status: 'False' });

  await stage.patch({ staticHosts: null });
  await stage.untilHolding(team, ['prod']);
  await stage.untilCopied(team);
  for (const edit of [
    { data: { known_hosts: 'forged', extra: 'file' } },
    { data: { ssh_config: 'forged' }, immutable: true },
    { data: { ssh_config: 'forged' }, metadata: { labels: null } },
  ]) {
    await cluster.patch('ConfigMap', 'prod', team, edit);
    await stage.untilCopied(team);
  }
  await cluster.delete('ConfigMap', 'prod', team);
  await stage.untilCopied(team);

  await stage.patch({ output: { namespaces: [team], configMapName: 'renamed' } });
  await stage.untilHolding('late', []);
  await stage.untilHolding(team, ['renamed']);
  await stage.patch({ suspend: true });
  await stage.settled();
  expect(Object.keys(await stage.filesIn(team))).toEqual(['renamed']);
  const { metadata, data } = await cluster.get('ConfigMap', 'renamed', team);
  await stage.consent(team, 'another');
  await stage.untilHolding(team, []);

  // A backup has no record of who wrote a ConfigMap. Only its name tells it from a copy that a person made.
  const restore = (name: string) => {
    const { labels, annotations } = metadata;
    const kept = { name, namespace: team, labels, annotations };
    return cluster.apply({ apiVersion: 'v1', kind: 'ConfigMap', metadata: kept, data });
  };
  for (const name of ['mine', 'renamed', 'renamed-shard-1']) await restore(name);
  await stage.untilHolding(team, ['mine']);
  await cluster.delete('SshInventory', 'prod', stage.namespace);
  await restore('renamed');
  await stage.untilHolding(team, ['mine']);
});

test('pods are touched when their files change, and not for an unchanged fleet or a restart', async () => {
  const stage = await copiesStage(servers, 1);
  const [team] = stage.teams;
  const atHome = await stage.pod(stage.namespace, 'asks', 'prod');
  const inTeam = await stage.pod(team, 'asks', 'prod');
  const others = [await stage.pod(team, 'silent'), await stage.pod(team, 'elsewhere', 'other')];
  const operator = await stage.operator();
  await stage.apply({ output: { namespaces: [team] } });
  const first = [await untilNew(atHome), await untilNew(inTeam)];
  await stage.revoke();
  const second = [await untilNew(atHome, first[0]), await untilNew(inTeam, first[1])];
  expect(await stage.filesIn(team)).toEqual(await stage.filesIn(stage.namespace));

  await stage.patch({ output: { labels: { team: 'any' } } });
  await stage.rescan();
  await operator.stop();
  // This pod stands for one that an operator missed by stopping just after a write.
  await servers.cluster.patch('Pod', 'asks', team, { metadata: { annotations: { 'sshinventory.dev/files': 'old' } } });
  await stage.operator();
  await stage.rescan();
  const caughtUp = await untilNew(inTeam, 'old');
  expect(await atHome()).toBe(second[0]);

  await servers.cluster.patch('ConfigMap', 'prod', team, { data: { known_hosts: 'forged' } });
  const repaired = await untilNew(inTeam, caughtUp);
  await stage.consent(team, null);
  await untilNew(inTeam, repaired);
  expect(await stage.filesIn(team)).toEqual({});
  expect(await atHome()).toBe(second[0]);
  for (const read of others) expect(await read()).toBeUndefined();
});

test("promise 12: pods that cannot be refreshed in the resource's own namespace are named, and it stays Ready", async () => {
  const { cluster } = servers;
  const stage = await copiesStage(servers, 1);
  const { rules } = await cluster.get('Role', 'ssh-inventory', stage.namespace);
  const withoutPods = rules.filter(({ resources }) => !resources.includes('pods'));
  await cluster.patch('Role', 'ssh-inventory', stage.namespace, { rules: withoutPods });
  const unrefreshed = await stage.pod(stage.namespace, 'asks', 'prod');
  await stage.operator();
  await stage.apply({});
  const message = saying(`pods are not refreshed in ${stage.namespace}`);
  await stage.untilDegraded({ status: 'True', reason: 'RefreshFailed', message });
  expect(conditionOf((await stage.object()).status, 'Ready').status).toBe('True');

  await cluster.patch('Role', 'ssh-inventory', stage.namespace, { rules });
  const mark = await untilNew(unrefreshed);
  await stage.untilDegraded({ status: 'False' });

  await addWebhook(stage.namespace, 'pods', await startLabelRule());
  const label = (labels: object) => cluster.patch('Pod', 'asks', stage.namespace, { metadata: { labels } });
  await eventually(() => expect(label({ other: 'label' })).rejects.toThrow('denied'));
  await stage.revoke();
  const cure = /pod \S+asks: an admission rule .*podLabels.*exempt.*rule.test.invalid.*the label team is required/;
  await stage.untilDegraded({ reason: 'RefreshFailed', message: expect.stringMatching(cure) });
  await label({ team: 'a' });
  await untilNew(unrefreshed, mark);
  await stage.untilDegraded({ status: 'False' });
});

test('promise 12: a namespace that hangs, refuses or has the name taken is named, and holds up no other', async () => {
  const { cluster } = servers;
  const stage = await copiesStage(servers, 4);
  const [hanging, refusing, taken, healthy] = stage.teams;
  const at = { address: '127.0.0.1', port: await freePort() };
  let held = 0;
  const listener = await startListener(() => void held++, at);
  const removeWebhook = await addWebhook(hanging, 'configmaps', at.port);
  const theirs = {
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: { name: 'prod', namespace: taken },
    data: { a: 'b' },
  };
  await cluster.apply(theirs);
  const role = `ssh-inventory-copies.${stage.namespace}`;
  const { rules } = await cluster.get('Role', role, refusing);
  await cluster.patch('Role', role, refusing, { rules: rules.filter(({ resources }) => !resources.includes('pods')) });
  const unrefreshed = await stage.pod(refusing, 'asks', 'prod');

  const operator = await stage.operator();
  await stage.apply({ output: { namespaces: [...stage.teams, 'default'] } });
  await eventually(() => expect(held).toBeGreaterThan(0));
  await stage.revoke();
  await stage.untilCopied(healthy);
  await stage.untilCopied(refusing);
  expect(operator.output()).not.toContain(`${hanging}/prod`);
  await listener.stop();
  await stage.untilDegraded({ reason: 'CopyFailed', message: saying(`cannot write ConfigMap ${hanging}/prod`) });
  await stage.untilDegraded({ message: saying('ConfigMap prod was not made by this operator') });
  await stage.untilDegraded({ message: saying(`pods are not refreshed in ${refusing}`) });
  await stage.untilDegraded({ message: saying('may not copy to default') });
  expect(conditionOf((await stage.object()).status, 'Ready').status).toBe('True');
  expect(await operator.metric('sshinventory_degraded')).toBe(1);
  expect(await stage.filesIn(taken)).toEqual({ prod: theirs.data });

  await removeWebhook();
  await cluster.patch('Role', role, refusing, { rules });
  await stage.patch({ output: { namespaces: [hanging, refusing] } });
  await stage.untilCopied(hanging);
  await untilNew(unrefreshed);
  await stage.untilDegraded({ status: 'False' });
  expect(await stage.filesIn(taken)).toEqual({ prod: theirs.data });
});

/** Lets the namespace have so many further ConfigMaps. The rig has no controller that would count them. */
async function allowConfigMaps(namespace: string, further: number) {
  const { cluster } = servers;
  const used = (await cluster.list('ConfigMap', namespace)).length;
  const hard = { configmaps: String(used + further) };
  await cluster.apply({
    apiVersion: 'v1',
    kind: 'ResourceQuota',
    metadata: { name: 'few', namespace },
    spec: { hard },
  });
  const path = `/api/v1/namespaces/${namespace}/resourcequotas/few/status`;
  await cluster.request('PATCH', path, { status: { hard, used: { configmaps: String(used) } } });
  await eventually(async () => {
    const trial = { metadata: { name: 'trial' } };
    const { status } = await cluster.request('POST', `/api/v1/namespaces/${namespace}/configmaps?dryRun=All`, trial);
    // The operator may have taken the room already.
    const hasRoom = status === 201 || (await cluster.list('ConfigMap', namespace)).length > used;
    expect(hasRoom).toBe(further > 0);
  });
}

test('promise 18: a shard that a quota refuses, or that hangs, keeps no revocation from a copy or its pods', async () => {
  const stage = await copiesStage(servers, 2);
  const [full, hanging] = stage.teams;
  const [sound, leaked] = [(await generateKey()).publicLine, (await generateKey()).publicLine];
  const moving = 'zulu.invalid';
  const names = [...Array.from({ length: 280 }, (_, n) => `host-${n}.invalid`), moving];
  const staticHosts = (pad: number, ownKey: string) => [
    {
      hosts: names.map((name, n) => ({
        name,
        hostKeys: [name === moving ? ownKey : sound],
        hostName: '127.0.0.1',
        options: { SetEnv: `PAD=${n}${'x'.repeat(pad)}` },
      })),
    },
  ];
  const pod = await stage.pod(full, 'asks', 'prod');
  const operator = await stage.operator();
  await stage.apply({ staticHosts: staticHosts(10, leaked), output: { namespaces: stage.teams } });
  for (const team of stage.teams) await stage.untilCopied(team);
  const leakedLines = async (team: string) => {
    const texts = Object.values(await stage.filesIn(team)).flatMap((data) => Object.values<string>(data));
    const lines = texts.flatMap((text) => text.split('\n')).filter((line) => line.includes(leaked.split(' ')[1]));
    return lines.filter((line) => !line.startsWith('#')).map((line) => line.split(' ')[0]);
  };
  expect(await leakedLines(full)).toEqual([expect.stringContaining(moving)]);
  const mark = await untilNew(pod);

  await allowConfigMaps(full, 0);
  const hang = await hangWrites(hanging, ['CREATE']);
  await stage.patch({ staticHosts: staticHosts(4000, sound), hostKeys: { revoked: [leaked] } });
  for (const team of stage.teams) await eventually(async () => expect(await leakedLines(team)).toEqual(['@revoked']));
  await eventually(async () => expect((await stage.configMap('prod-shard-1')).data['ssh_config.1']).toContain(moving));
  const cure = new RegExp(`ConfigMap ${full}/prod-shard-1: a ResourceQuota refuses it; raise .*exceeded quota: few`);
  await stage.untilDegraded({ reason: 'CopyFailed', message: expect.stringMatching(cure) });
  await untilNew(pod, mark);

  // The write that hangs has not ended yet, and so has not been logged.
  await stage.revoke();
  const { prod } = await stage.filesIn(stage.namespace);
  for (const team of stage.teams) await eventually(async () => expect(await stage.filesIn(team)).toEqual({ prod }));
  expect(operator.output()).not.toContain(`${hanging}/prod-shard-1`);
  await hang.end();
  await allowConfigMaps(full, 1);
  await stage.revoke();
  for (const team of stage.teams) await stage.untilCopied(team);
  await stage.untilDegraded({ status: 'False' });
});

test('promise 18: while every write at home hangs, an alarm is reported, and a copy gets it and each revocation', async () => {
  const stage = await copiesStage(servers, 1);
  const [team] = stage.teams;
  const swapped = await stage.host('swapped');
  const operator = await stage.operator();
  await stage.apply({ output: { namespaces: [team] } });
  await stage.settled(({ hosts }) => hosts.trusted === 1);
  await stage.untilCopied(team);
  const hang = await hangWrites(stage.namespace);
  const untilInCopy = (text: string) =>
    eventually(async () => expect((await stage.filesIn(team)).prod.known_hosts).toContain(text));

  await swapped.sshd.swapKey();
  await stage.requestRescan();
  await eventually(async () => expect((await stage.object()).status.hosts.changed).toBe(1));
  expect(await operator.metric('sshinventory_host_key_changed', { host: 'swapped' })).toBe(1);
  await untilInCopy('# changed');
  // The write that holds the alarm has had no answer, and this comes behind it.
  const { publicLine } = await generateKey();
  await stage.patch({ hostKeys: { revoked: [publicLine] } });
  await untilInCopy(publicLine.split(' ')[1]);
  expect(operator.output()).not.toContain('cannot write');

  await hang.end();
  await stage.rescan();
  await stage.untilCopied(team);
  expect(await stage.events('HostKeyChanged')).toHaveLength(1);
});

test('promise 18: while every write at home is refused, a copy gets a revocation, and a new namespace no older files', async () => {
  const stage = await copiesStage(servers, 2);
  const [team, newcomer] = stage.teams;
  const { publicLine } = (await stage.host('leaked')).sshd.hostKey;
  await stage.operator();
  await stage.apply({ output: { namespaces: [team] } });
  await stage.settled(({ hosts }) => hosts.trusted === 1);
  await stage.untilCopied(team);
  // Nothing listens at that port.
  const removeWebhook = await addWebhook(stage.namespace, 'configmaps', await freePort());
  const path = `/api/v1/namespaces/${stage.namespace}/configmaps?dryRun=All`;
  const trial = () => servers.cluster.request('POST', path, { metadata: { name: 'trial' } });
  await eventually(async () => expect((await trial()).status).toBe(500));

  await stage.patch({ output: { namespaces: stage.teams }, hostKeys: { revoked: [publicLine] } });
  await stage.settled((now) => conditionOf(now, 'Ready').status === 'False');
  await eventually(async () =>
    expect((await stage.filesIn(team)).prod.known_hosts).toContain(`@revoked * ${publicLine}`),
  );
  expect(await stage.filesIn(newcomer)).toEqual({});

  await removeWebhook();
  await stage.settled((now) => conditionOf(now, 'Ready').status === 'True');
  for (const one of stage.teams) await stage.untilCopied(one);
});

test('promise 18: while a quota refuses a new name, at home or for a copy, the old one gets revocations', async () => {
  const stage = await copiesStage(servers, 1);
  const [team] = stage.teams;
  await stage.operator();
  await stage.apply({ output: { namespaces: [team] } });
  await stage.untilCopied(team);
  for (const namespace of [stage.namespace, team]) await allowConfigMaps(namespace, 0);
  await stage.patch({ output: { configMapName: 'renamed' } });
  const cure = (namespace: string) => saying(`ConfigMap ${namespace}/renamed: a ResourceQuota refuses it; raise`);
  await eventually(async () => {
    const ready = conditionOf((await stage.object()).status, 'Ready');
    expect(ready).toMatchObject({ status: 'False', message: cure(stage.namespace) });
  });
  await stage.revoke();

  await allowConfigMaps(stage.namespace, 1);
  await stage.rescan();
  await stage.untilHolding(stage.namespace, ['renamed']);
  await stage.untilDegraded({ reason: 'CopyFailed', message: cure(team) });
  const { renamed } = await stage.filesIn(stage.namespace);
  expect(renamed.known_hosts).toContain('@revoked');
  expect(await stage.filesIn(team)).toEqual({ prod: renamed });
});

test("copies go by deletionPolicy, also while the operator is down, but not another release's or on a failed list", async () => {
  const { cluster } = servers;
  const stage = await copiesStage(servers, 3);
  const [team, unlabelled, unlisted] = stage.teams;
  const first = await stage.operator();
  const policies = { kept: 'KeepAll', later: 'KeepPins', living: 'KeepPins', now: 'DeleteAll' };
  for (const [name, deletionPolicy] of Object.entries(policies)) {
    await stage.apply({ output: { namespaces: [team], deletionPolicy } }, name);
  }
  await stage.untilHolding(team, Object.keys(policies));
  for (const name of ['kept', 'now']) await cluster.delete('SshInventory', name, stage.namespace);
  await stage.untilHolding(team, ['kept', 'later', 'living']);
  await stage.apply({ output: { namespaces: stage.teams } }, 'living');
  for (const other of [unlabelled, unlisted]) await stage.untilHolding(other, ['living']);
  await first.stop();

  await cluster.delete('SshInventory', 'later', stage.namespace);
  const { rules } = await cluster.get('Role', 'ssh-inventory', stage.namespace);
  const blind = rules.filter(({ resources }) => !resources.includes('sshinventories'));
  await cluster.patch('Role', 'ssh-inventory', stage.namespace, { rules: blind });
  const second = await stage.startUnready('--selector', 'release=second');
  await eventually(() => expect(second.output()).toContain('may be left over'));
  expect(Object.keys(await stage.filesIn(team))).toEqual(['kept', 'later', 'living']);
  await cluster.patch('Role', 'ssh-inventory', stage.namespace, { rules });
  await stage.untilHolding(team, ['kept', 'living']);
  await stage.consent(team, null);
  await stage.untilHolding(team, ['living']);
  await second.stop();

  await stage.consent(team, stage.namespace);
  await stage.consent(unlabelled, null);
  await stage.apply({ output: { namespaces: [team, unlabelled] } }, 'living');
  for (const other of [unlabelled, unlisted]) expect(Object.keys(await stage.filesIn(other))).toEqual(['living']);
  await stage.operator();
  for (const other of [unlabelled, unlisted]) await stage.untilHolding(other, []);
  await stage.untilHolding(team, ['living']);
});

test('a copy feeds no resource of the same name beside it, and pull works from it', async () => {
  const { cluster } = servers;
  const stage = await copiesStage(servers, 1);
  const [team] = stage.teams;
  await stage.host('web');
  await stage.operator();
  await stage.apply({ output: { namespaces: [team] } });
  await stage.settled(({ hosts }) => hosts.trusted === 1);
  await stage.untilCopied(team);
  const out = tempFolder('pulled');
  const pulled = await runCli(['pull', 'prod', '-n', team, '--out', out], { env: { KUBECONFIG: cluster.kubeconfig } });
  expect(pulled).toMatchObject({ stderr: '' });
  expect(readFileSync(join(out, 'known_hosts'), 'utf8')).toContain('web');

  const neighbour = await newStage(servers);
  await stage.consent(neighbour.namespace, stage.namespace);
  const { metadata, data } = await cluster.get('ConfigMap', 'prod', team);
  const copy = { name: 'prod', namespace: neighbour.namespace, labels: metadata.labels };
  await cluster.apply({ apiVersion: 'v1', kind: 'ConfigMap', metadata: copy, data });
  await neighbour.operator();
  const { spec } = await stage.object();
  // No probe can answer here, so a pin could only come from the copy.
  await cluster.apply(resource(neighbour.namespace, 'prod', { ...spec, options: { Port: 1 }, output: {} }));
  const status = await neighbour.settled((now) => conditionOf(now, 'Stalled').status === 'True');
  expect(conditionOf(status, 'Stalled').message).toContain(`is a copy from the SshInventory ${stage.namespace}/prod`);
  await neighbour.patch({ output: { configMapName: 'own', namespaces: [team] } });
  const { hosts, conditions } = await neighbour.settled();
  expect(hosts).toMatchObject({ total: 1, pending: 1 });
  expect((await neighbour.configMap()).data).toEqual(data);
  expect(conditionOf({ conditions }, 'Degraded').message).toContain('copies are turned off; set the chart');
});
