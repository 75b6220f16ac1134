// Checks of secrets, of a shared database, and of imports and exports.
import { never } from './edits.js';

const SETTINGS = 'src/platform/config/given-values';

export default [
  [
    'secret: a path',
    SETTINGS,
    'slip stops',
    ['platform/config/setting-types', /isPath\(text: string\): boolean \{/, 'isPath(text) { return false;'],
  ],
  ['secret: an empty file', SETTINGS, 'slip stops', never('platform/config/secret-files', "text === ''")],
  ['secret: both forms', SETTINGS, 'slip stops', never('platform/config/given-values', 'path &&')],
  [
    'data API: revoked',
    'shared-database',
    'strangers get nothing',
    ['platform/database/postgres-engine', 'closeToDataApi(runner, home.schema)', 'Promise.resolve()'],
  ],
  [
    'data API: refused',
    'shared-database',
    'cannot be revoked',
    ['platform/database/postgres-privileges', "roles === ''", 'true'],
  ],
  [
    'move: a running service',
    'move',
    'sqlite copies every row',
    ['platform/database/copy', '!(await source.hasReplica())', 'true'],
  ],
  [
    'move: a changed source',
    'move',
    'sqlite notices',
    never('platform/database/copy', '(await scan(readSource'),
  ],
  ['move: a wrong copy', 'move', 'altered', never('platform/database/copy', '(await scan(readTarget')],
  [
    'import: another provider',
    'vendor-imports',
    'gives its Google user',
    ['cli/transfer/vendors/account-tables', 'providerOf(record.require(...providerColumns))', "'google'"],
  ],
  [
    'import: a ban',
    'vendor-imports',
    'gives its Google user',
    ['cli/transfer/vendors/vendor-record', 'this.isBanned()', 'undefined'],
  ],
];
