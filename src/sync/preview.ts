import type { Spec } from '../api/spec.ts';
import { yieldIfBusy } from '../basics/event-loop.ts';
import { systemClock } from '../basics/time.ts';
import { discover } from '../discovery/discover.ts';
import type { FleetSource } from '../discovery/discovery.ts';
import { ImageNames } from '../discovery/image-names.ts';
import { renderUnshared } from '../openssh/ssh-config.ts';
import { planInventory } from '../plan/plan.ts';
import { unusedFieldWarnings } from '../plan/warnings.ts';
import { entriesOf, layoutOf } from '../publish/entries.ts';
import { type Failure, scanFailures } from '../report/failures.ts';
import type { Records } from '../state/record.ts';
import { nextRecords } from '../state/retention.ts';
import { trustPolicies } from '../trust/policy.ts';

interface Preview {
  sshConfig: string;
  failures: Failure[];
  warnings: string[];
}

/** The settings that a first pass would write, host by host, with no state and no probe. */
export async function preview(spec: Spec, source: FleetSource, directory: string): Promise<Preview> {
  const none: Records = new Map();
  const discovery = await discover({ spec, source, records: none, imageNames: new ImageNames(), clock: systemClock });
  const instances = [...discovery.instances.values()];
  const input = {
    spec,
    instances,
    held: new Map(),
    frozen: new Map(),
    hasPin: () => false,
    canLogIn: () => true,
    useProfiles: true,
  };
  const plan = await planInventory(input, yieldIfBusy);
  const hosts = new Map(plan.hosts.map((host) => [host.id, host]));
  const layout = layoutOf(spec, plan.patterns, directory);
  const policyOf = trustPolicies(spec.hostKeys);
  const records = nextRecords(none, discovery, plan, spec);
  const entries = entriesOf(records, { hosts, withSharedAddress: new Set(), policyOf, layout });
  return {
    sshConfig: renderUnshared(entries, 0, layout),
    failures: scanFailures(discovery.scans),
    warnings: [
      ...plan.bastionProblems,
      ...unusedFieldWarnings(plan.unusedFields, discovery.coverage),
      ...discovery.warnings,
      ...plan.warnings,
    ],
  };
}
