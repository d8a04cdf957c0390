import { setTimeout as sleep } from 'node:timers/promises';
import { newAddress, sshPort } from '../rig/addresses.ts';
import type { Cluster } from '../rig/cluster/cluster.ts';
import { startEc2 } from '../rig/ec2/ec2.ts';
import { startSshd } from '../rig/hosts/sshd.ts';
import { hostKeyOf } from '../rig/light/fleet.ts';
import { startOperator } from '../rig/product.ts';
import { benchStage, HEAP_IN_POD, hostsUpTo, isReady, type Stage } from './bench-stage.ts';
import { insist, median, momentOf, RUNS, secondsText, type Row } from './measure.ts';

/** The seconds from the patch until every shard has it. Shards are written in the order of their names, a few at once. */
export async function revocationTime(cluster: Cluster, { namespace, status }: Stage, hosts: number[]): Promise<number> {
  const revoked = hosts.map((number) => hostKeyOf(number).publicLine);
  const { shards } = await status();
  const names = ['bench', ...Array.from({ length: shards ?? 0 }, (_, index) => `bench-shard-${index + 1}`)].sort();
  const hasIt = async (name: string) =>
    Object.values<string>((await cluster.get('ConfigMap', name, namespace)).data).some((text) =>
      text.includes(`@revoked * ${revoked.at(-1)}`),
    );
  const startedAt = Date.now();
  await cluster.patch('SshInventory', 'bench', namespace, { spec: { hostKeys: { revoked } } });
  await momentOf(() => hasIt(names.at(-1)), names.length > 1 ? 150 : 20);
  for (const name of names.slice(-3, -1)) await momentOf(() => hasIt(name), 20);
  const seconds = (Date.now() - startedAt) / 1000;
  for (const name of names) insist(await hasIt(name), `${name} lacks the revocation`);
  return seconds;
}

/** Rechecks run beside it too, since a fleet that takes so long to scan always has some due. */
export async function revocationDuringScan(cluster: Cluster, stage: Stage, hosts: number, limit: number): Promise<Row> {
  const { calls } = await stage.light.counts();
  await momentOf(async () => (await stage.light.counts()).calls > calls + 10, 100);
  const seconds = await revocationTime(cluster, stage, [0]);
  const work = `A revocation during a scan of ${hosts.toLocaleString('en')} hosts, to every shard`;
  return { work, measured: secondsText(seconds), target: `${limit} s`, isMet: seconds <= limit };
}

export async function settledRevocation(cluster: Cluster, stage: Stage, hosts: number, limit: number): Promise<Row> {
  const { calls } = await stage.light.counts();
  const seconds = await revocationTime(cluster, stage, [0, 1]);
  await momentOf(async () => (await stage.status()).hosts.pending === 2, 500);
  const further = (await stage.light.counts()).calls - calls;
  return {
    work: `A revocation among ${hosts.toLocaleString('en')} hosts, to every shard`,
    measured: `${secondsText(seconds)}, ${further} calls to EC2`,
    target: `${limit} s; no call`,
    isMet: seconds <= limit && further === 0,
  };
}

async function whileEc2Hangs(cluster: Cluster): Promise<Row> {
  const stage = await benchStage(cluster, hostsUpTo(50));
  await stage.apply({ interval: '1s' });
  await momentOf(async () => isReady(await stage.status()));
  await stage.light.show({ ...hostsUpTo(50), hanging: ['us-east-1'] });
  const times = [];
  for (let run = 0; run < RUNS; run++) {
    await sleep(3000);
    times.push(await revocationTime(cluster, stage, [run]));
  }
  await stage.operator.stop();
  return {
    work: 'A revocation to the ConfigMap, while EC2 hangs',
    measured: secondsText(median(times)),
    target: '2 s',
    isMet: median(times) <= 2,
  };
}

async function inLargeFleet(cluster: Cluster, hosts: number, limit: number, { toTheEnd }): Promise<Row[]> {
  const stage = await benchStage(cluster, hostsUpTo(hosts), [], HEAP_IN_POD);
  await stage.apply({ interval: '1h' });
  await momentOf(async () => (await stage.status()).hosts.trusted > hosts / 20, 500);
  // The status has no count of shards before the first pass has ended.
  const shards = (await cluster.list('ConfigMap', stage.namespace)).filter(({ metadata }) =>
    metadata.name.includes('-shard-'),
  ).length;
  const seconds = await revocationTime(cluster, { ...stage, status: async () => ({ shards }) }, [0]);
  const work = `A revocation during the first pass over ${hosts.toLocaleString('en')} hosts, to every shard`;
  const rows: Row[] = [{ work, measured: secondsText(seconds), target: `${limit} s`, isMet: seconds <= limit }];
  if (toTheEnd) {
    await momentOf(
      async () => stage.status().then((status) => isReady(status) && status.hosts.trusted === hosts - 1),
      500,
    );
    rows.push(await settledRevocation(cluster, stage, hosts, limit));
  }
  await stage.operator.stop();
  return rows;
}

async function firstLogin(cluster: Cluster): Promise<Row> {
  const [ec2, namespace] = [await startEc2(), await cluster.newNamespace()];
  const addresses = Array.from({ length: RUNS }, newAddress);
  for (const address of addresses) await ec2.launch({ address });
  await startOperator({ kubeconfig: cluster.kubeconfig, env: ec2.env, args: ['-n', namespace] });
  const spec = { regions: ['us-east-1'], rules: [{ port: sshPort }] };
  await cluster.apply({
    apiVersion: 'sshinventory.dev/v1alpha1',
    kind: 'SshInventory',
    metadata: { name: 'bench', namespace },
    spec,
  });
  await momentOf(async () => isReady((await cluster.get('SshInventory', 'bench', namespace)).status));
  const times = [];
  for (const address of addresses) {
    await sleep(4300);
    const { hostKey, connections } = await startSshd({ address });
    const startedAt = Date.now();
    const pinnedAt = await momentOf(async () =>
      (await cluster.get('ConfigMap', 'bench', namespace)).data.known_hosts.includes(hostKey.publicLine),
    );
    times.push((pinnedAt - startedAt) / 1000);
    insist(connections() <= 1, `sshd got ${connections()} connections`);
  }
  const measured = `${secondsText(median(times))} (at most ${secondsText(Math.max(...times))})`;
  return {
    work: "From sshd's start to the pin, for an instance that a scan has found",
    measured,
    target: '5 s',
    isMet: Math.max(...times) <= 5,
  };
}

export async function urgent(cluster: Cluster): Promise<Row[]> {
  return [
    await whileEc2Hangs(cluster),
    ...(await inLargeFleet(cluster, 30_000, 2, { toTheEnd: true })),
    // `sizes` sees this first pass through, and measures the revocation after it.
    ...(await inLargeFleet(cluster, 100_000, 5, { toTheEnd: false })),
    await firstLogin(cluster),
  ];
}
