import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

// What each folder of src/ may import, beside basics/. Under `types` it may import types only.
const layers = {
  basics: {},
  api: {},
  aws: { code: ['api'] },
  ssh: {},
  discovery: { code: ['api', 'aws'] },
  plan: { code: ['api'], types: ['aws', 'discovery'] },
  trust: { types: ['api'] },
  openssh: { code: ['api', 'trust'], types: ['plan'] },
  verify: { code: ['api', 'aws', 'ssh', 'plan', 'trust'], types: ['discovery'] },
  state: { code: ['discovery', 'plan', 'trust', 'openssh'], types: ['api', 'aws', 'ssh'] },
  publish: { code: ['trust', 'openssh'], types: ['api', 'plan', 'state'] },
  report: { code: ['api', 'aws', 'plan', 'trust', 'state'], types: ['discovery', 'verify', 'publish'] },
  sync: { code: ['api', 'ssh', 'discovery', 'plan', 'trust', 'openssh', 'verify', 'state', 'publish', 'report'] },
  kube: { code: ['api', 'openssh'], types: ['state', 'publish'] },
  operator: { code: ['api', 'discovery', 'openssh', 'verify', 'report', 'sync', 'kube'], types: ['state', 'publish'] },
};
layers.cli = { code: Object.keys(layers).filter((folder) => folder !== 'operator') };
const folders = Object.keys(layers);
const startTheOperator = ['src/cli/commands/operator.ts', 'src/cli/operator-flags.ts'];

function layerRules([folder, { code = [], types = [] }]) {
  const forbidden = folders.filter((other) => ![folder, 'basics', ...code].includes(other));
  const patterns = forbidden.map((other) => ({
    regex: `^(\\.\\./)+${other}/`,
    allowTypeImports: types.includes(other),
    message: 'See the layers in eslint.config.js, and docs/architecture.md.',
  }));
  return {
    files: [`src/${folder}/**`],
    ignores: startTheOperator,
    rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns }] },
  };
}

const oneThingAStatement = [
  'VariableDeclarator[id.type="ArrayPattern"][init.type="ArrayExpression"]',
  'AssignmentExpression[left.type="ArrayPattern"][right.type="ArrayExpression"]',
  ':not(ExpressionStatement, ForStatement) > AssignmentExpression',
].map((selector) => ({ selector, message: 'Give each assignment a statement of its own.' }));

export default defineConfig(
  { ignores: ['dist/'] },
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['src/**/*.ts', 'tools/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
      eqeqeq: 'error',
      'no-nested-ternary': 'error',
      'no-implicit-coercion': 'error',
      'no-restricted-syntax': ['error', ...oneThingAStatement],
      'max-depth': ['error', 3],
      'max-lines': ['error', { max: 300, skipBlankLines: true, skipComments: true }],
    },
  },
  Object.entries(layers).map(layerRules),
);
