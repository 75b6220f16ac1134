import { Sql } from '../../platform/database/sql.js';
import { IN_DIRECTORY } from '../../users/identity.entity.js';

/** The number of rows that each table of the previous release would have. Scripts read these from `move --json`. */
export function countFormerTables(): Sql {
  return new Sql(
    `SELECT (SELECT count(*) FROM tokensignin_identities) AS accounts,
      (SELECT count(*) FROM tokensignin_identities WHERE ${IN_DIRECTORY}) AS directory_entries,
      (SELECT count(*) FROM tokensignin_users WHERE claims <> '{}') AS user_claims`,
    [],
  );
}
