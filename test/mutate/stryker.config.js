// `npm run mutate`. CONTRIBUTING.md says how to read its result.
import { globSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** The code that decides, stores, recovers and forgets pins. */
const mutate = [
  'src/trust/**/*.ts',
  'src/state/**/*.ts',
  'src/discovery/missing.ts',
  'src/discovery/discover.ts',
  'src/discovery/scan.ts',
  'src/verify/address-check.ts',
  'src/publish/entries.ts',
  'src/publish/files-for-copies.ts',
  'src/publish/publisher.ts',
  'src/publish/shards.ts',
  'src/sync/plan-cache.ts',
  'src/sync/save-and-publish.ts',
  'src/openssh/known-hosts.ts',
  'src/openssh/late-refusals.ts',
  'src/openssh/read-back.ts',
];

// Stryker only warns of a file that has moved, and the score would then say nothing of it.
const missing = mutate.filter((pattern) => globSync(pattern).length === 0);
if (missing.length > 0)
  throw new Error(`There is no ${missing.join(', ')}. Correct the list in ${import.meta.filename}.`);

export default {
  mutate,
  thresholds: { high: 95, low: 90, break: 90 },
  testRunner: 'in-process',
  plugins: ['./test/mutate/runner.ts'],
  testRunnerNodeArgs: ['--disable-warning=ExperimentalWarning'],
  coverageAnalysis: 'perTest',
  concurrency: 1,
  // A timeout counts as a kill, so a busy machine must not cause one.
  timeoutMS: 30_000,
  timeoutFactor: 3,
  // Each reload of the modules leaves the last in memory.
  maxTestRunnerReuse: 300,
  ignorePatterns: ['/*', '!/package.json', '!/src', '!/test'],
  tempDirName: join(tmpdir(), `ssh-inventory-mutate-${process.pid}`),
  cleanTempDir: 'always',
  incremental: true,
  incrementalFile: 'reports/mutate-cache.json',
  reporters: ['clear-text', 'progress', 'html'],
  clearTextReporter: { reportTests: false, reportMutants: false },
  htmlReporter: { fileName: 'reports/mutate.html' },
};
