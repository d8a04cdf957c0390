// Faults under which a revocation must still get through, and scans must go on.
import { contentOf } from '../site/config-maps.ts';
import type { Site } from '../site/site.ts';
import { hurry, type Fault } from './fault.ts';

/** Waits until it is in every shard but that one. */
export async function revokeAndWait(site: Site, refused?: string): Promise<void> {
  const key = await site.revokeSomeKey();
  const hasIt = (name: string) => Object.values(site.configMaps.written.get(name)).some((text) => text.includes(key));
  await site.until('a revocation in the files', () =>
    site.configMaps.names('files').every((name) => name === refused || hasIt(name)),
  );
}

function refusedWrites(name: string, content: 'state' | 'files'): Fault {
  return {
    name,
    weight: 2,
    async strike(turn) {
      const { site, random } = turn;
      const shard = content === 'files' ? random.pick(site.configMaps.names('files')) : undefined;
      let hits = 0;
      const isRefused = (one?: string) => one !== undefined && (shard ? one === shard : contentOf(one) === 'state');
      site.proxy.intercept = ({ configMap }) => (isRefused(configMap) && ++hits > 0 ? { status: 403 } : 'pass');
      await site.fleet.churn(random);
      await site.requestRescan();
      await revokeAndWait(site, shard);
      await site.until('the refused object in the status', () => {
        const { reason, message } = site.condition('Ready');
        const isNamed = hits > 0 && reason === 'PassFailed' && message.includes(shard ?? '-state');
        // While no scan works, the state may have nothing to save.
        return isNamed || (hits === 0 && site.isRescanDone && shard === undefined);
      });
      return () => {
        site.proxy.intercept = undefined;
        return hurry(turn);
      };
    },
  };
}

const hangingShard: Fault = {
  name: 'shard-hangs',
  weight: 1,
  async strike(turn) {
    const { site, random } = turn;
    const shard = random.pick(site.configMaps.names('files'));
    const answer = Promise.withResolvers<'pass'>();
    site.proxy.intercept = ({ configMap }) => (configMap === shard ? answer.promise : 'pass');
    await site.fleet.churn(random);
    // The second comes while the first one's write is held.
    await revokeAndWait(site, shard);
    await revokeAndWait(site, shard);
    return () => {
      site.proxy.intercept = undefined;
      answer.resolve('pass');
      return hurry(turn);
    };
  },
};

// A step of over an hour would also end the time for which an ended instance is remembered.
const STEP_MS = 20 * 60_000;

const clockStep: Fault = {
  name: 'clock-step',
  weight: 2,
  async strike({ site, random, nth }) {
    await site.until('a step of the clock', site.replicas.stepClock(nth % 2 === 0 ? -STEP_MS : STEP_MS));
    const { id } = await site.fleet.churn(random);
    const isListed = () =>
      [...site.configMaps.written.values()].some((data) => Object.values(data).join().includes(id));
    await site.until('a scan that nobody asked for', isListed);
    return () => site.until('the right time', site.replicas.stepClock(0));
  },
};

export const writeFaults = [
  refusedWrites('state-refused', 'state'),
  refusedWrites('shard-refused', 'files'),
  hangingShard,
];
export const urgentFaults: Fault[] = [...writeFaults, clockStep];

/** The second strikes while the first lasts. */
export function twoAtATime(firsts: readonly Fault[], seconds: readonly Fault[]): Fault {
  return {
    name: 'two-at-a-time',
    weight: 6,
    async strike(turn) {
      const healFirst = await turn.random.pick(firsts).strike(turn);
      const healSecond = await turn.random.pick(seconds).strike(turn);
      return async () => {
        for (const heal of turn.random.shuffled([healFirst, healSecond])) await heal();
      };
    },
  };
}
