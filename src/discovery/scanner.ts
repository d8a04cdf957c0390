import { isDeepStrictEqual } from 'node:util';
import { tagKeysNamed, tagsRead } from '../api/selectors.ts';
import type { Spec } from '../api/spec.ts';
import type { Clock } from '../basics/time.ts';
import { discover, type DiscoverInput } from './discover.ts';
import type { Discovery, FleetSource, KnownHosts, ScanResult } from './discovery.ts';
import { ImageNames } from './image-names.ts';

export interface ScanRequest {
  spec: Spec;
  source: FleetSource;
  /** How old another resource's scan may be, to serve for this one. Unset, nothing is shared. */
  sharedScanAgeMs?: number;
  /** After each scan of EC2. */
  onScan?: (scans: readonly ScanResult[]) => void;
}

/** A scan keeps only what its spec read. It serves another spec that asks the same places, and reads no more. */
export function scanServes(scanned: Spec, spec: Spec): boolean {
  const readsEveryTag = ({ naming }: Spec): boolean => naming.tags.includes('*');
  const readsImages = ({ users }: Spec): boolean => !users?.override;
  return (
    isDeepStrictEqual([scanned.accounts, scanned.regions], [spec.accounts, spec.regions]) &&
    [...tagKeysNamed(spec)].every(tagsRead(scanned)) &&
    [readsEveryTag, readsImages].every((reads) => reads(scanned) || !reads(spec))
  );
}

/** Makes one inventory's scans, each of which builds on the last. */
export class Scanner {
  readonly #clock: Clock;
  readonly #imageNames = new ImageNames();
  #previous?: Discovery;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  retryFailedLookUps(): void {
    this.#imageNames.retryNow();
  }

  async scan(request: ScanRequest, records: KnownHosts, onPartial?: DiscoverInput['onPartial']): Promise<Discovery> {
    const { spec, source, sharedScanAgeMs, onScan } = request;
    const discovery = await discover({
      spec,
      source,
      records,
      previous: this.#previous,
      imageNames: this.#imageNames,
      maxAgeMs: sharedScanAgeMs,
      onPartial,
      clock: this.#clock,
    });
    this.#previous = discovery;
    onScan?.(discovery.scans);
    return discovery;
  }
}
