import { systemClock } from '../basics/time.ts';
import { Scanner } from '../discovery/scanner.ts';
import type { FileTarget } from '../publish/file-target.ts';
import { Publisher } from '../publish/publisher.ts';
import type { PassReport } from '../report/pass-report.ts';
import { openNetwork } from '../ssh/network.ts';
import { Orphans } from '../state/orphans.ts';
import type { Records } from '../state/record.ts';
import { StateCache } from '../state/state-cache.ts';
import type { StateStore } from '../state/state-store.ts';
import { type ClockAndNetwork, Verifier } from '../verify/verifier.ts';
import { Loop, type LoopOptions } from './loop.ts';
import { readStorage, runPass, type Stages } from './pass.ts';
import { PlanCache } from './plan-cache.ts';
import type { PassRequest } from './request.ts';

/** Where an inventory keeps its state, and where its files go. */
export interface Storage {
  store: StateStore;
  target: FileTarget;
}

function newStages({ store, target }: Storage, clockAndNetwork: ClockAndNetwork): Stages {
  const { now, steadyNow } = clockAndNetwork;
  const state = new StateCache(store, () => target.readFiles(), now);
  const verifier = new Verifier(clockAndNetwork);
  const plans = new PlanCache(state, verifier, new Orphans(store, steadyNow));
  const publisher = new Publisher(target, clockAndNetwork, () => state.records);
  return { scanner: new Scanner(clockAndNetwork), plans, verifier, state, publisher, clock: clockAndNetwork };
}

/** One inventory, as the operator and the command line use it. The caller runs its passes one at a time. */
export class Inventory {
  readonly #stages: Stages;

  constructor(storage: Storage, clockAndNetwork: ClockAndNetwork = { ...systemClock, openNetwork }) {
    this.#stages = newStages(storage, clockAndNetwork);
  }

  /** The records as they stand, with no scan, probe or write. */
  async read(onRecovery?: (warning: string) => void): Promise<Records> {
    await readStorage(this.#stages, onRecovery);
    return this.#stages.state.records;
  }

  pass(request: PassRequest): Promise<PassReport> {
    return runPass(this.#stages, request);
  }

  /** For a process that stays. The records must have been read. */
  loop(options: LoopOptions): Loop {
    return new Loop(this.#stages, options);
  }
}
