// `npm test`. Its arguments go to jest.
import { join, relative } from 'node:path';
import { installPackagesFor } from '../e2e/cli/installs.ts';
import { buildImagesFor } from './containers/images.ts';
import { launch, type LaunchOptions } from './launch.ts';
import { projectRoot } from './paths.ts';
import { whatIsMissing } from './tools/programs.ts';

const args = process.argv.slice(2);
const paths = args.map((arg) => relative(projectRoot, arg)).filter((path) => path.startsWith('test/'));
const unitOnly = paths.length > 0 && paths.every((path) => /^test\/unit(\/|$)/.test(path));

// Some thirty API servers start, and each would spend much of its time collecting garbage.
const LAZY_GO = { GOGC: '400' };

const everything: LaunchOptions = {
  release: true,
  // Steps that need the network, such as image builds, go here: the namespace has none.
  outside: async () => ({ ...LAZY_GO, ...(await buildImagesFor(args)), ...(await installPackagesFor(args)) }),
};

const missing = unitOnly ? undefined : whatIsMissing();
if (missing) console.error(`Some tests will fail or be left out. ${missing}\n`);

const jest = join(projectRoot, 'node_modules', 'jest', 'bin', 'jest.js');
process.exitCode = await launch(
  ['--experimental-vm-modules', '--disable-warning=ExperimentalWarning', jest, ...args],
  unitOnly ? { tools: [], build: false } : everything,
);
