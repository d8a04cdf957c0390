import { readdirSync, readlinkSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Site } from '../site/site.ts';

export interface Footprint {
  pid: number;
  sockets: number;
  /** The heap and buffers that survive a collection, in MiB. */
  live: number;
  resident: number;
}

// Pools of connections empty and fill, so one count is no baseline for another. With full pools the operator has 13 or 14.
const MOST_SOCKETS = 17;
// Room for compiled code and the pins of ended hosts, and for pages that malloc keeps.
const ALLOWED_GROWTH = { live: 8, resident: 96 };

export const FIGURES = ['sockets', 'live', 'resident'] as const;

const SAMPLES = 6;
const MIB = 2 ** 20;

function socketsOf(pid: number): number {
  const isSocket = (fd: string): boolean => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`).startsWith('socket:');
    } catch {
      // It was closed after the listing.
      return false;
    }
  };
  return readdirSync(`/proc/${pid}/fd`).filter(isSocket).length;
}

async function sample(site: Site): Promise<Footprint> {
  const replica = site.replicas.current;
  const from = replica.stdout().length;
  const line = (): string | undefined => /^\{"message":"gauge".*\n/m.exec(replica.stdout().slice(from))?.[0];
  replica.signal('SIGUSR2');
  await site.until('the memory figures', () => line() !== undefined);
  const { heapUsed, external, rss } = JSON.parse(line());
  return { pid: replica.pid, sockets: socketsOf(replica.pid), live: (heapUsed + external) / MIB, resident: rss / MIB };
}

/** The least of several samples, since a running pass holds more for a moment. */
export async function measure(site: Site): Promise<Footprint> {
  const least = await sample(site);
  for (let count = 1; count < SAMPLES; count++) {
    await sleep(200);
    const next = await sample(site);
    for (const figure of FIGURES) least[figure] = Math.min(least[figure], next[figure]);
  }
  return least;
}

export const limitsAfter = ({ live, resident }: Footprint): Omit<Footprint, 'pid'> => ({
  sockets: MOST_SOCKETS,
  live: live + ALLOWED_GROWTH.live,
  resident: resident + ALLOWED_GROWTH.resident,
});

export function assertNoGrowth(before: Footprint, after: Footprint): void {
  if (before.pid !== after.pid) throw new Error('sockets and memory were measured on two processes');
  const grown = FIGURES.find((figure) => after[figure] > limitsAfter(before)[figure]);
  if (grown) throw new Error(`${grown} grew from ${before[grown].toFixed()} to ${after[grown].toFixed()}`);
}
