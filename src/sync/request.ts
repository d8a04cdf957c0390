import type { ScanRequest } from '../discovery/scanner.ts';
import type { Output } from '../publish/publisher.ts';
import type { Summary } from '../report/summary.ts';
import type { HostChange, Transition } from '../report/transitions.ts';
import type { VisitRequest } from '../verify/visit-context.ts';

export interface PassObserver extends Pick<ScanRequest, 'onScan'>, Pick<VisitRequest, 'onProbe' | 'onProgress'> {
  /** When the state had to be rebuilt. */
  onRecovery?: (warning: string) => void;
  /** When pins are taken over from the state of a deleted resource. */
  onTakeover?: (message: string) => void;
  /** When the visits are about to start. */
  onPlanned?: (hosts: number) => void;
  /** Each time the state is saved, which a long pass does many times. Where it cannot be, alarms are still told of. */
  onSave?: (summary: Summary, transitions: readonly Transition[]) => void;
  /** Once for each change of trust, when it has been saved. An alarm or a revocation does not wait for that. */
  onTrustChange?: (change: HostChange) => void;
  /** Each time the files have been brought up to date. */
  onPublish?: (output: Output, isLast: boolean) => void;
  /** When news may not wait for `onPublish`: a write has failed, or an alarm is a second old. The pass goes on. */
  onDelay?: () => void;
}

export interface PassRequest extends ScanRequest, VisitRequest, PassObserver {
  /** Where ssh will find the files. */
  directory: string;
  /** Whether the accounts' AWS profiles exist there. */
  useProfiles: boolean;
  /** Ends the visits early. What is known by then is still published. */
  wrapUp?: AbortSignal;
}
