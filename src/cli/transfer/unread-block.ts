import { simplify } from './fields.js';
import { quote } from './problems.js';

const NO = /^(false|f|no|n|0)$/i;
const BLOCKING = 'disabled|blocked|banned|suspended|locked|lockedout|inactive|deactivated|deleted|archived';

/** The name of a column, and the values in it that keep a user out. */
const BLOCKS: [name: RegExp, blocks: (value: string) => boolean][] = [
  [/^(is|user|account)*(active|enabled)$/, (value) => NO.test(value)],
  [new RegExp(`^(is|user|account)*(${BLOCKING})(at|on|until)?$`), (value) => !NO.test(value)],
  [/^(user|account)?(status|state)$/, (value) => new RegExp(`^(${BLOCKING})$`).test(simplify(value))],
];

/** The error for a value that keeps the user out, such as `active: false`, in a column that we do not read. */
export function unreadBlock(name: string, value: unknown): string | undefined {
  const blocks = BLOCKS.find(([pattern]) => pattern.test(simplify(name)))?.[1];
  if (!blocks || !['string', 'number', 'boolean'].includes(typeof value)) return undefined;
  const text = String(value).trim();
  if (text === '' || !blocks(text)) return undefined;
  return (
    `${quote(name)} is ${quote(text)}, which seems to keep this user out, but that column is not read. ` +
    'Replace it with the column disabled, or remove it.'
  );
}
