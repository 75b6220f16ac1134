export default async function tearDown() {
  if (globalThis.postgres) return globalThis.postgres.stop();
  process.stderr.write(
    'PostgreSQL was not found: tests for both databases ran on SQLite only, and tests that need PostgreSQL were skipped.\n',
  );
}
