// fail2ban's aggressive mode counts each connection that ends before a login, and by default bans at five in ten
// minutes. Behind a bastion that would lock everybody out. Connections that get no answer are not logged, and are free.
import type { Spec } from '../api/spec.ts';
import { milliseconds } from '../basics/time.ts';
import { type Host, machineOf } from '../plan/host.ts';

const WINDOW_MS = 10 * 60_000;
// A probe may take two connections, as the first does where OpenSSH is needed, so this keeps the count below five.
const ALLOWANCE = 3;
const RAPID_INTERVAL_MS = 10_000;

/** A spec that asks for checks in quick succession gets them. */
export function keepsToBudget({ interval, hostKeys }: Spec): boolean {
  return milliseconds(interval) >= RAPID_INTERVAL_MS && milliseconds(hostKeys.recheckInterval) >= WINDOW_MS / ALLOWANCE;
}

/** The connections without a login that each machine has answered lately. */
export class ConnectionBudget {
  readonly #now: () => number;
  readonly #answeredAt = new Map<string, number[]>();

  constructor(now: () => number) {
    this.#now = now;
  }

  /** How many more the host may get now. */
  roomOf(host: Host): number {
    return ALLOWANCE - this.#recent(machineOf(host)).length;
  }

  spend(host: Host): void {
    const machine = machineOf(host);
    this.#answeredAt.set(machine, this.#recent(machine).slice(-ALLOWANCE).concat(this.#now()));
  }

  forgetOld(): void {
    for (const machine of this.#answeredAt.keys()) {
      if (this.#recent(machine).length === 0) this.#answeredAt.delete(machine);
    }
  }

  #recent(machine: string): number[] {
    const start = this.#now() - WINDOW_MS;
    return this.#answeredAt.get(machine)?.filter((at) => at >= start) ?? [];
  }
}
