// Locks, and other guards against concurrent changes.
import { never } from './edits.js';

export default [
  [
    'lock: account, by a sign-in',
    'locks',
    'sign-in waits',
    ['sessions/sign-in.sql', /DO UPDATE SET\s+user_id[^`]*/, 'DO NOTHING'],
    ['sessions/sign-in.sql', ' ${forUpdate}', ''],
  ],
  [
    'lock: session, by a refresh',
    'locks',
    'refresh waits',
    ['sessions/renewal.sql', /sql`UPDATE sessions[^`]*`/, 'sql`SELECT 1`'],
    never('sessions/renewal-grants.service', '!renewed.some'),
  ],
  [
    'lock: session, by a recovery',
    'locks',
    'does not void',
    ['sessions/refresh.service', 'lock: tx.lock', ''],
  ],
  [
    'lock: account, by an administrator',
    'locks',
    'an administrator',
    ['users/account.store', '{ user_id: userId }, lock: tx.lock', '{ user_id: userId }'],
  ],
  [
    'lock: account, by an event',
    'locks',
    'an event',
    [
      'users/accounts.sql',
      /INSERT INTO accounts \(google_sub, standing[^`]*/,
      'SELECT * FROM accounts WHERE google_sub IN ${tuple(subs)}',
    ],
  ],
  [
    'lock: accounts, by an import',
    'locks',
    'an import',
    ['users/account.store', 'In(subs) }, lock: tx.lock', 'In(subs) }'],
  ],
  [
    'lock: the log, for keys',
    'locks',
    'two withdrawals',
    ['sessions/revocations/revocation-log.service', 'lock: tx.lock', ''],
  ],
  [
    'lock: migration',
    'locks',
    'migrate in turn',
    ['platform/database/postgres-schema', 'pg_advisory_xact_lock($1)', '$1::bigint'],
  ],
  [
    'lock: SQLite, for reads',
    'storage',
    'nobody reads',
    ['platform/database/sqlite-database', /while \(this.openGroup\).*\s+this.rollBack\(\);/, ''],
  ],
  [
    'lock: SQLite, savepoint',
    'storage',
    'all or nothing',
    ['platform/database/sqlite-database', 'this.connection.execute(sql`ROLLBACK TO unit`);', ''],
  ],
  [
    'repositories: through the queue',
    'repositories',
    'loses no write',
    ['platform/database/data-source', /replaceQueryRunners\(this.*/, ''],
  ],
  [
    'repositories: after their unit',
    'repositories',
    'unit has ended',
    ['platform/database/sqlite-database', '!open || !this.connection.inTransaction', 'false'],
  ],
  [
    'standing: a lost role',
    'admin',
    'taking one away',
    ['users/account-status', 'missingFrom(rolesOf(after), rolesOf(before)).length > 0', 'false'],
  ],
  [
    'standing: the latest word',
    'transfer-records',
    'loses',
    ['users/account-status', '&& isLatestWord(block, before)', ''],
  ],
];
