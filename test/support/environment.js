import { TestEnvironment } from 'jest-environment-node';
import { NO_POSTGRES } from './postgres.js';

/**
 * Jest cannot skip a test that has started. This adds that for one case: a test, or one of its hooks, asked for
 * PostgreSQL on a machine that has none. It never applies in CI, where the global setup fails without PostgreSQL.
 */
export default class Environment extends TestEnvironment {
  handleTestEvent({ name, test }) {
    if (name !== 'test_done' || process.env.TEST_POSTGRES_URL) return;
    // Jest stores each failure as an error, or as a pair that starts with the error.
    const [firstError] = test.errors.flat();
    if (firstError?.message === NO_POSTGRES) Object.assign(test, { status: 'skip', errors: [] });
  }
}
