// Mutation testing of one rule file. Usage: RULES=refresh-outcome npm run test:stryker
import { base } from '../jest.config.js';

// The rules are tested through HTTP, and every mutant loads the service once for each spec. So keep the lists short.
const RULE_FILES = {
  'id-token.checks': ['src/providers/google', 'sign-in', 'account-status'],
  'event-effect': ['src/cross-account-protection', 'security-events'],
  'account-status': ['src/users', 'account-status', 'security-events', 'admin'],
  'identity-rules': ['src/users', 'linking-rules', 'account-status'],
  'refresh-outcome': ['src/sessions', 'sessions', 'lost-replies'],
  'key-schedule': ['src/sessions/tokens', 'signing-keys'],
  plan: ['src/workspace', 'workspace'],
};

const name = process.env.RULES;
if (!Object.hasOwn(RULE_FILES, name))
  throw new Error(`Set RULES to one of: ${Object.keys(RULE_FILES).join(', ')}.`);
const [folder, ...specs] = RULE_FILES[name];

export default {
  mutate: [`${folder}/${name}.ts`],
  testRunner: 'jest',
  testRunnerNodeArgs: ['--experimental-vm-modules', '--disable-warning=ExperimentalWarning'],
  jest: {
    enableFindRelatedTests: false,
    // Without this, Stryker merges in the root config and its projects.
    configFile: 'package.json',
    config: {
      ...base,
      // SQLite only. The rules do not depend on the database.
      globalSetup: '<rootDir>/test/support/global-unit-setup.js',
      globalTeardown: undefined,
      testEnvironment: 'node',
      testMatch: specs.map((spec) => `<rootDir>/test/${spec}.spec.ts`),
      testTimeout: 60_000,
    },
  },
  concurrency: 1,
  // Jest never frees a spec's ES modules.
  maxTestRunnerReuse: 8,
  timeoutMS: 60_000,
  reporters: ['clear-text', 'progress-append-only'],
  clearTextReporter: { reportTests: false, logTests: false },
  ignorePatterns: ['/dist', '/data', '/bench', '/examples'],
  // SWC compiles the code, so Stryker need not rewrite a tsconfig or turn off type checks.
  tsconfigFile: 'none',
  disableTypeChecks: false,
};
