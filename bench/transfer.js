// Imports generated users with the built command, exports them again, and compares. Run `npm run build` first.
import { createHash } from 'node:crypto';
import { createReadStream, createWriteStream, mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream/promises';
import { parseArgs } from 'node:util';
import { stringify } from 'csv-stringify/sync';
import { startPostgres } from '../test/support/postgres.js';
import { measureCommand } from './lib/command.js';

const MAX_SECONDS = 180;
const MAX_MEGABYTES = 300;

const { users, engine, format, sorted } = parseArgs({
  options: {
    users: { type: 'string', default: '1000000' },
    engine: { type: 'string', default: 'sqlite' },
    format: { type: 'string', default: 'jsonl' },
    sorted: { type: 'boolean', default: false },
  },
}).values;
if (!/^[1-9]\d*$/.test(users) || !/^(sqlite|postgres)$/.test(engine) || !/^(jsonl|csv)$/.test(format)) {
  console.error(
    'Usage: node bench/transfer.js [--users N] [--engine sqlite|postgres] [--format jsonl|csv] [--sorted]',
  );
  process.exit(2);
}

const NAMES = ['Ada', 'Björn', 'Chloé', 'Дмитрий', 'Emeka', '芳', 'Giulia', "O'Neil"];
const sha256 = (value) => createHash('sha256').update(value).digest('hex');

/** Subs, emails and IDs in random order, the worst case. `--sorted` gives ID order, as in a dump of a table. */
function user(index) {
  const hex = sha256(String(index));
  const [given, family] = [NAMES[index % 8], NAMES[(index >> 3) % 8]];
  const blocked = index % 500 === 0;
  const createdAt = 1_600_000_000_000 + index * 1000;
  const id = sorted ? createdAt.toString(16) + hex : hex;
  const sub = `1${String(BigInt(`0x${hex.slice(32)}`) % 10n ** 20n).padStart(20, '0')}`;
  return {
    id: id.replace(/^(.{7})(.{4})(.{4})(.{4})(.{12}).*/, 'a$1-$2-$3-$4-$5'),
    google_sub: sub,
    email: `u${hex.slice(20, 32)}@example.com`,
    email_verified: true,
    name: `${given} ${family}`,
    given_name: given,
    family_name: family,
    picture: `https://pictures.example.com/a/${hex}=s96-c`,
    locale: 'en',
    hosted_domain: index % 5 === 0 ? 'example.com' : null,
    roles: index % 20 === 0 ? ['editor', 'billing'] : [],
    profile: { plan: index % 3 === 0 ? 'pro' : 'free', seats: index % 50 },
    created_at: new Date(createdAt).toISOString(),
    flags: index % 700 === 0 ? ['hijacking'] : [],
    disabled: index % 300 === 0,
    blocked_by_google: blocked,
    blocked_as_of: blocked ? new Date(createdAt).toISOString() : null,
    cutoff: blocked ? new Date(createdAt).toISOString() : null,
    has_user: true,
    claims: {},
    restricted_at: null,
    google_linked_at: new Date(createdAt).toISOString(),
    google_probation_until: null,
    google_removed_at: null,
    google_details: null,
    apple_sub: null,
    apple_linked_at: null,
    apple_probation_until: null,
    apple_removed_at: null,
    apple_details: null,
    blocked_by_apple: false,
    apple_blocked_as_of: null,
    apple_cutoff: null,
    ...(format === 'jsonl' && sub.endsWith('000000') && { google_sub_exact: true }),
  };
}

function cell([field, value]) {
  if (field === 'google_sub') return `'${value}`;
  if (Array.isArray(value)) return value.join(' ');
  return ['profile', 'claims'].includes(field) ? JSON.stringify(value) : String(value ?? '');
}

function* input() {
  if (format === 'csv') yield `\uFEFF${Object.keys(user(0)).join(',')}\n`;
  for (let start = 0; start < users; start += 200) {
    const page = Array.from({ length: Math.min(200, users - start) }, (_, index) => user(start + index));
    yield format === 'csv'
      ? stringify(page.map((it) => Object.entries(it).map(cell)))
      : page.map((it) => `${JSON.stringify(it)}\n`).join('');
  }
}

/** The same for any order of the same lines. */
async function digest(file) {
  let sum = 0n;
  for await (const line of createInterface({ input: createReadStream(file), crlfDelay: Infinity })) {
    sum += BigInt(`0x${sha256(line)}`);
  }
  return sum;
}

async function measure(command, file, env) {
  const { seconds, megabytes } = await measureCommand(['users', command, file], env);
  console.log(`${command}: ${seconds.toFixed(1)} s, peak RSS ${megabytes.toFixed(0)} MB`);
  return seconds <= MAX_SECONDS && megabytes <= MAX_MEGABYTES;
}

const folder = mkdtempSync(join(tmpdir(), 'tokensignin-transfer-'));
const postgres = engine === 'postgres' ? await startPostgres() : undefined;
try {
  const env = { DATA_DIR: folder, DATABASE_URL: postgres?.url, AUTH_SECRET: sha256('benchmark') };
  const [before, after] = ['before', 'after'].map((name) => join(folder, `${name}.${format}`));
  await pipeline(input(), createWriteStream(before));
  console.log(
    `${users} users ${sorted ? 'in ID order' : 'in random order'}, ${engine}, ${format}, ${(statSync(before).size / 1e6).toFixed(0)} MB`,
  );
  const within = [await measure('import', before, env), await measure('export', after, env)];
  const same = (await digest(before)) === (await digest(after));
  console.log(same ? 'The export equals the input.' : 'FAILED: the export differs from the input.');
  if (within.includes(false)) console.log(`FAILED: the limits are ${MAX_SECONDS} s and ${MAX_MEGABYTES} MB.`);
  process.exitCode = same && !within.includes(false) ? 0 : 1;
} finally {
  await postgres?.stop();
  rmSync(folder, { recursive: true, force: true });
}
