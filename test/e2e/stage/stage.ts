// What the operator's tests share: one API server and EC2 for a file, and a namespace and fleet for each test.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll } from '@jest/globals';
import { sshPort } from '../../rig/addresses.ts';
import { chartKubeconfig } from '../../rig/chart.ts';
import { startCluster, type Cluster } from '../../rig/cluster/cluster.ts';
import { startEc2, type Ec2 } from '../../rig/ec2/ec2.ts';
import type { InstanceOptions } from '../../rig/ec2/fleet.ts';
import { eventually } from '../../rig/eventually.ts';
import { generateKey } from '../../rig/hosts/keys.ts';
import { loginUser, ssh, sshG } from '../../rig/hosts/ssh.ts';
import { startSshd, type SshdOptions } from '../../rig/hosts/sshd.ts';
import { startOperator, type OperatorOptions } from '../../rig/product.ts';
import { tempFolder } from '../../rig/temp.ts';

export interface Servers {
  cluster: Cluster;
  ec2: Ec2;
}

/** Call at the top of a file; the fields are there once its tests run. */
export function useServers(): Servers {
  const servers = {} as Servers;
  beforeAll(async () => {
    [servers.cluster, servers.ec2] = await Promise.all([startCluster(), startEc2()]);
    await servers.cluster.installCrd();
  });
  return servers;
}

export const resource = (namespace: string, name: string, spec: object) => ({
  apiVersion: 'sshinventory.dev/v1alpha1',
  kind: 'SshInventory',
  metadata: { name, namespace },
  spec,
});

export const conditionOf = (status, type: string) => status?.conditions?.find((one) => one.type === type);

/** A namespace with a resource named `prod`, whose hosts are those tagged with that namespace. */
export async function newStage({ cluster, ec2 }: Servers) {
  const namespace = await cluster.newNamespace();
  const [identity, mountPath] = [await generateKey(), tempFolder('mount')];
  const kubeconfig = await chartKubeconfig(cluster, namespace);
  let requests = 0;

  const launch = (name: string, options: InstanceOptions) =>
    ec2.launch({ ...options, tags: { Name: name, stage: namespace, ...options.tags } });
  const object = (name = 'prod') => cluster.get('SshInventory', name, namespace);
  const configMap = (name = 'prod') => cluster.get('ConfigMap', name, namespace);

  /** Waits until the latest spec has been acted on, and until `holds` says yes. */
  const settled = (holds: (status) => unknown = () => true, name = 'prod', timeoutMs?: number) =>
    eventually(async () => {
      const { metadata, status } = await object(name);
      if (status.observedGeneration !== metadata.generation || holds(status) === false) {
        throw new Error(`Not there yet (${holds}): ${JSON.stringify(status, null, 1)}`);
      }
      return status;
    }, timeoutMs);

  /** Copies the ConfigMap to the mount path, as a kubelet would, and returns the config's path. */
  async function mount(): Promise<string> {
    for (const [key, text] of Object.entries<string>((await configMap()).data))
      writeFileSync(join(mountPath, key), text);
    return join(mountPath, 'ssh_config');
  }

  async function requestRescan(): Promise<string> {
    const request = String(++requests);
    await cluster.patch('SshInventory', 'prod', namespace, {
      metadata: { annotations: { 'sshinventory.dev/requested-at': request } },
    });
    return request;
  }

  return {
    namespace,
    identity,
    mountPath,
    kubeconfig,
    launch,
    object,
    configMap,
    settled,
    mount,

    /** An sshd, and an instance with its address. */
    async host(name: string, instance: InstanceOptions = {}, server: SshdOptions = {}) {
      const sshd = await startSshd({ authorizedKeys: [identity], name, ...server });
      return { sshd, id: await launch(name, { address: sshd.address, ...instance }) };
    },
    operator: (options: Partial<OperatorOptions> = {}) =>
      startOperator({
        kubeconfig,
        ...options,
        env: { ...ec2.env, ...options.env },
        args: ['-n', namespace, ...(options.args ?? [])],
      }),
    async apply(spec = {}, name = 'prod') {
      const base = {
        interval: '1s',
        regions: ['us-east-1'],
        include: [{ tags: { stage: [namespace] } }],
        users: { override: loginUser },
        options: { Port: sshPort },
      };
      await cluster.apply(resource(namespace, name, { ...base, ...spec, output: { mountPath, ...spec['output'] } }));
    },
    patch: (spec: object) => cluster.patch('SshInventory', 'prod', namespace, { spec }),
    secret: (name: string, stringData: Record<string, string>) =>
      cluster.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name, namespace }, stringData }),
    requestRescan,
    /** One whole pass, with every key rechecked. */
    async rescan(timeoutMs?: number) {
      const request = await requestRescan();
      return settled((status) => status.lastHandledRequestedAt === request, 'prod', timeoutMs);
    },
    knownHosts: async (): Promise<string> => (await configMap()).data.known_hosts,
    events: async (reason: string) =>
      (await cluster.list('Event', namespace)).filter((event) => event.reason === reason),
    /** Logs in with the published files; on success, stdout is the name of the sshd that answered. */
    login: async (host: string) => ssh(['-F', await mount(), host, 'printf %s "$RIG_HOST"'], { identity }),
    settingsOf: async (host: string) => sshG(await mount(), host),
  };
}
