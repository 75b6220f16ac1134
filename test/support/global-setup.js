import { findPostgres, NO_POSTGRES, startPostgres } from './postgres.js';
import setUpUnitTests from './global-unit-setup.js';

export default async function setUp() {
  setUpUnitTests();
  if (findPostgres()) {
    globalThis.postgres = await startPostgres();
    process.env.TEST_POSTGRES_URL = globalThis.postgres.url;
  } else if (process.env.CI) {
    throw new Error(`${NO_POSTGRES} When CI is set, no test may be skipped.`);
  }
}
