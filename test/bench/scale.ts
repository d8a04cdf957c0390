import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { MAX_SHARDS } from '../../src/publish/shards.ts';
import type { Cluster } from '../rig/cluster/cluster.ts';
import { sshG } from '../rig/hosts/ssh.ts';
import { idOf } from '../rig/light/fleet.ts';
import { output } from '../rig/process/run.ts';
import { tempFolder } from '../rig/temp.ts';
import { benchStage, HEAP_IN_POD, hostsUpTo, isReady, type Stage } from './bench-stage.ts';
import { cpuSeconds, insist, median, momentOf, peakMiB, RUNS, secondsText, timed, type Row } from './measure.ts';
import { revocationDuringScan, settledRevocation } from './urgent.ts';

const MEMORY_TARGETS = new Map([
  [1000, 256],
  [10_000, 320],
  [100_000, 1024],
]);

const LONGEST_PASS_MS = 30 * 60_000;

/** Returns the way to stop, which gives the slowest answer in seconds. */
function watchHealth(url: string): () => Promise<number> {
  let isWatching = true;
  const slowest = (async () => {
    let worst = 0;
    const ask = async () => (await fetch(`${url}/healthz`)).text();
    // An operator that has died is reported with its last words, by whoever waits for it.
    for (; isWatching; await sleep(50)) worst = Math.max(worst, await timed(ask).catch(() => Infinity));
    return worst;
  })();
  return () => ((isWatching = false), slowest);
}

/** A pass may also run between two scans, and does not count. */
async function afterNextPass({ operator }: Stage): Promise<void> {
  const scannedAt = () => operator.metric('sshinventory_last_success_timestamp_seconds');
  const before = await scannedAt();
  await momentOf(async () => (await scannedAt()) > before, 500);
}

/** A scan may still be under way. */
async function untilIdle(pid: number): Promise<void> {
  await momentOf(async () => {
    const before = cpuSeconds(pid);
    await sleep(2000);
    return cpuSeconds(pid) - before < 0.5;
  });
}

/** Gives up at once where the operator has stalled or died. */
async function untilAllTrusted(stage: Stage, hosts: number): Promise<void> {
  let trouble: string | undefined;
  void stage.operator.exited.then((code) => (trouble = `the operator exited with ${code}: ${stage.operator.stderr()}`));
  const isOver = async () => {
    const status = await stage.status();
    trouble ??= status.conditions.find(({ type, status }) => type === 'Stalled' && status === 'True')?.message;
    return trouble !== undefined || (isReady(status) && status.hosts.trusted === hosts);
  };
  await momentOf(isOver, 100, LONGEST_PASS_MS);
  insist(trouble === undefined, trouble);
}

/** A first pass and two more, so that the memory is that of an operator at work, not only of one that starts. */
async function atSize(cluster: Cluster, hosts: number): Promise<{ row: Row; cpuMsPerHost: number; further: Row[] }> {
  const stage = await benchStage(cluster, hostsUpTo(hosts), [], HEAP_IN_POD);
  const stopWatching = watchHealth(stage.operator.url);
  const cpuAtStart = cpuSeconds(stage.operator.pid);
  const seconds = await timed(async () => {
    await stage.apply({ interval: '10s' });
    await untilAllTrusted(stage, hosts);
  });
  const cpu = cpuSeconds(stage.operator.pid) - cpuAtStart;
  for (let pass = 0; pass < 2; pass++) await afterNextPass(stage);
  const health = await stopWatching();
  const memory = peakMiB(stage.operator.pid);
  const { shards } = await stage.status();
  const losses = stage.operator.logs().filter(({ message }) => message.includes('lost the lease')).length;
  const further = [];
  if (hosts === 100_000) {
    further.push(await revocationDuringScan(cluster, stage, hosts, 5));
    // At this size, rechecks at the default pace would keep the operator from ever being idle.
    await stage.apply({ interval: '1h', hostKeys: { recheckInterval: '720h' } });
    await momentOf(async () => (await stage.status()).observedGeneration === 3, 500);
    await untilIdle(stage.operator.pid);
    further.push(await settledRevocation(cluster, stage, hosts, 5));
  }
  await stage.operator.stop();
  const row = {
    work: `${hosts.toLocaleString('en')} hosts, from apply to Ready`,
    measured: `${secondsText(seconds)}, ${secondsText(cpu)} of CPU, ${memory} MiB, ${shards} shards, /healthz within ${secondsText(health)}, lease lost ${losses} times`,
    target: `${MEMORY_TARGETS.get(hosts)} MiB; ${MAX_SHARDS} shards; 1 s; never`,
    isMet: memory <= MEMORY_TARGETS.get(hosts) && shards <= MAX_SHARDS && health <= 1 && losses === 0,
  };
  // The largest takes minutes, so each is shown as it comes.
  console.error(`${row.work}: ${row.measured}`);
  return { row, further, cpuMsPerHost: (1000 * cpu) / hosts };
}

export async function sizes(cluster: Cluster): Promise<Row[]> {
  const results = [];
  for (const hosts of MEMORY_TARGETS.keys()) results.push(await atSize(cluster, hosts));
  const perHost = results.map((result) => result.cpuMsPerHost);
  const growth = perHost[2] / perHost[1];
  const linear = {
    work: 'CPU time for each host at those sizes',
    measured: `${perHost.map((ms) => ms.toFixed(2)).join(', ')} ms; the last is ${growth.toFixed(2)} times the one before`,
    target: 'within 1.25 times',
    isMet: growth <= 1.25,
  };
  return [...results.map(({ row }) => row), linear, ...results.flatMap(({ further }) => further)];
}

export async function unchanged(cluster: Cluster): Promise<Row[]> {
  const [stage, mountPath] = [await benchStage(cluster, hostsUpTo(10_000)), tempFolder('mount')];
  // With rechecks a month apart, about one falls due in four minutes.
  await stage.apply({ interval: '5s', hostKeys: { recheckInterval: '720h' }, output: { mountPath } });
  await momentOf(async () => stage.status().then((status) => isReady(status) && status.hosts.trusted === 10_000), 250);
  await afterNextPass(stage);
  const configMaps = () => cluster.list('ConfigMap', stage.namespace);
  const [before, { connections }, costs] = [await configMaps(), await stage.light.counts(), []];
  await afterNextPass(stage);
  for (let run = 0; run < RUNS; run++) {
    const cpu = cpuSeconds(stage.operator.pid);
    await afterNextPass(stage);
    costs.push(cpuSeconds(stage.operator.pid) - cpu);
  }
  await stage.operator.stop();
  const probes = (await stage.light.counts()).connections - connections;
  const writes = (await configMaps()).filter(
    ({ metadata }, index) => metadata.resourceVersion !== before[index]?.metadata.resourceVersion,
  ).length;
  const parsing = Number(
    await output(process.execPath, [join(import.meta.dirname, 'sdk-scan.ts')], { env: stage.light.env }),
  );

  for (const { data } of before)
    for (const [key, text] of Object.entries(data)) writeFileSync(join(mountPath, key), text);
  const lookUps = [];
  for (let run = 0; run < 11; run++) {
    lookUps.push(
      await timed(async () =>
        insist(
          (await sshG(join(mountPath, 'ssh_config'), 'host-9999')).hostkeyalias === idOf(9999),
          'ssh found no host',
        ),
      ),
    );
  }
  const [cost, lookUpMs] = [median(costs), Math.round(median(lookUps) * 1000)];
  return [
    {
      work: 'A pass over 10,000 unchanged hosts',
      measured: `${secondsText(cost)} of CPU, ${(cost / parsing).toFixed(2)} times the SDK's ${secondsText(parsing)}; ${writes} writes and ${probes} probes in ${RUNS + 1} passes`,
      target: 'within 1.5 times; no write; no probe that is not due',
      isMet: cost / parsing <= 1.5 && writes === 0 && probes <= 2,
    },
    { work: '`ssh -G` for one host among 10,000', measured: `${lookUpMs} ms`, target: '150 ms', isMet: lookUpMs < 150 },
  ];
}
