// Promise 18, on the real API server. The timing of the loop is in test/unit/sync/loop.test.ts.
import { expect, test } from '@jest/globals';
import { newAddress } from '../../rig/addresses.ts';
import { eventually } from '../../rig/eventually.ts';
import { generateKey } from '../../rig/hosts/keys.ts';
import { ssh } from '../../rig/hosts/ssh.ts';
import { startSshd } from '../../rig/hosts/sshd.ts';
import { conditionOf, newStage, useServers } from '../stage/stage.ts';

const servers = useServers();

type Stage = Awaited<ReturnType<typeof newStage>>;

const carelessLogin = async (stage: Stage, host: string) =>
  (await ssh(['-F', await stage.mount(), '-o', 'StrictHostKeyChecking=no', host, 'true'], stage)).code;

/** Has an admission policy refuse every change to that ConfigMap. Returns the way to end that. */
async function freeze({ namespace }: Stage, name: string) {
  const { cluster } = servers;
  const head = { apiVersion: 'admissionregistration.k8s.io/v1', metadata: { name: namespace } };
  const rule = { apiGroups: [''], apiVersions: ['v1'], operations: ['UPDATE'], resources: ['configmaps'] };
  const expression = `object.metadata.namespace != '${namespace}' || object.metadata.name != '${name}'`;
  const policy = { matchConstraints: { resourceRules: [rule] }, validations: [{ expression, message: 'frozen' }] };
  await cluster.apply({ ...head, kind: 'ValidatingAdmissionPolicy', spec: policy });
  const binding = { policyName: namespace, validationActions: ['Deny'] };
  await cluster.apply({ ...head, kind: 'ValidatingAdmissionPolicyBinding', spec: binding });
  const path = `/api/v1/namespaces/${namespace}/configmaps/${name}?dryRun=All`;
  const trial = () => cluster.request('PATCH', path, { data: { trial: '' } }, 'application/merge-patch+json');
  await eventually(async () => expect((await trial()).body.message).toContain('frozen'));
  return () => cluster.request('DELETE', `/apis/${head.apiVersion}/validatingadmissionpolicybindings/${namespace}`);
}

test('promise 18: an alarm and a revocation take effect while the state cannot be written, and outlast a restart', async () => {
  const stage = await newStage(servers);
  const [swapped, leaked] = [await stage.host('swapped'), await stage.host('leaked')];
  const first = await stage.operator();
  await stage.apply({ hostKeys: { recheckInterval: '1s' } });
  await stage.settled(({ hosts }) => hosts.trusted === 2);
  const thaw = await freeze(stage, 'prod-state');

  await swapped.sshd.swapKey();
  await stage.patch({ hostKeys: { revoked: [leaked.sshd.hostKey.publicLine] } });
  const status = await stage.settled((now) => now.hosts.changed === 1 && conditionOf(now, 'Ready').status === 'False');
  expect(conditionOf(status, 'Ready').message).toMatch(/ConfigMap \S+\/prod-state: an admission rule refuses it; \w+/);
  expect(conditionOf(status, 'HostKeysChanged').status).toBe('True');
  expect(await first.metric('sshinventory_host_key_changed', { host: 'swapped' })).toBe(1);
  await eventually(async () => expect(await stage.events('HostKeyChanged')).toHaveLength(1));
  expect({ swapped: await carelessLogin(stage, 'swapped'), leaked: await carelessLogin(stage, 'leaked') }).toEqual({
    swapped: 255,
    leaked: 255,
  });

  // Pods may still mount the old name, which only a whole write removes.
  const { publicLine } = await generateKey();
  await stage.patch({ output: { configMapName: 'renamed' } });
  await stage.settled((now) => now.observedGeneration === 3);
  await stage.patch({ hostKeys: { revoked: [leaked.sshd.hostKey.publicLine, publicLine] } });
  await eventually(async () => expect((await stage.configMap('prod')).data.known_hosts).toContain(publicLine));

  // The host is silent, so only the files can tell the next process of the alarm.
  await first.stop();
  await swapped.sshd.stop();
  const second = await stage.operator();
  await eventually(async () =>
    expect(await second.metric('sshinventory_host_key_changed', { host: 'swapped' })).toBe(1),
  );
  await thaw();
  await stage.settled((now) => conditionOf(now, 'Ready').status === 'True');
  expect((await stage.configMap('prod-state')).data['state.json']).toContain('"state":"Changed"');
});

test('promise 18: while EC2 hangs, a revocation is in force and a changed key is found', async () => {
  const stage = await newStage(servers);
  const [swapped, leaked] = [await stage.host('swapped'), await stage.host('leaked')];
  await stage.operator({ args: ['--aws-timeout', '10m'] });
  await stage.apply({ hostKeys: { recheckInterval: '1s' } });
  await stage.settled(({ hosts }) => hosts.trusted === 2);
  let hanging = 0;
  const end = servers.ec2.intercept({ when: () => ++hanging > 0 }, { kind: 'hang' });
  await eventually(() => hanging > 0);

  await stage.patch({ hostKeys: { revoked: [leaked.sshd.hostKey.publicLine] } });
  expect(conditionOf(await stage.settled(({ hosts }) => hosts.pending === 1), 'Ready').status).toBe('True');
  expect(await carelessLogin(stage, 'leaked')).toBe(255);
  await swapped.sshd.swapKey();
  await stage.settled(({ hosts }) => hosts.changed === 1);
  await eventually(async () => expect(await carelessLogin(stage, 'swapped')).toBe(255));
  end();
});

test('a new instance is pinned once its sshd starts, with no further scan and one connection', async () => {
  const stage = await newStage(servers);
  const address = newAddress();
  await stage.launch('web', { address });
  await stage.operator();
  await stage.apply({ interval: '24h', hostKeys: { recheckInterval: '24h' } });
  await stage.settled(({ hosts }) => hosts.pending === 1);
  const sshd = await startSshd({ address, authorizedKeys: [stage.identity], name: 'web' });
  await stage.settled(({ hosts }) => hosts.trusted === 1);
  expect(sshd.connections()).toBe(1);
  await eventually(async () => expect((await stage.login('web')).stdout).toBe('web'));
});
