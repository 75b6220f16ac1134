// Opens each page of the console on a database of 1,000,000 users, one request at a time.
import assert from 'node:assert/strict';
import { setTimeout as delay } from 'node:timers/promises';
import { drive, request } from './lib/load.js';
import { atMost, ms, printTable } from './lib/report.js';
import * as send from './lib/requests.js';
import { person } from './lib/rig.js';
import { connectTo, seeded } from './lib/seed.js';

const USERS = 1_000_000;
const day = (back) => new Date(Date.now() - back * 86_400_000).toISOString().slice(0, 10);

/** The searches that match everyone and nobody are the hard ones. */
const pagesFor = (id) => [
  '',
  '/users',
  ...['u', 'user 1a', 'nobody', 'élo', person(500).email, id].map((q) => `/users?q=${encodeURIComponent(q)}`),
  '/users?role=support',
  '/users?q=u&role=support',
  '/users?flagged=true',
  `/users?since=${day(1)}`,
  `/users?q=u&until=${day(9)}`,
  `/users?role=support&since=${day(1)}`,
  `/users?until=${day(9)}`,
  `/users/${id}`,
  `/users/${id}/delete`,
  '/invitations',
  '/audit',
  '/audit?type=user.deleted',
  '/audit?actor=cli',
  `/audit?actor=${id}`,
  `/audit?until=${day(9)}`,
  '/webhooks',
];

export async function consolePages(rig, { engines }) {
  const times = new Map();
  const targets = [];
  for (const engine of engines) {
    const env = await seeded(rig, engine, USERS);
    const database = await connectTo(env);
    const where = `WHERE email_key = '${person(0).email}'`;
    await database.query(`UPDATE tokensignin_users SET roles = '["support"]', flags = '["a"]' ${where}`);
    const [{ id }] = await database.query(`SELECT id FROM tokensignin_users ${where}`);
    await database.query(
      `INSERT INTO invitations SELECT id, email, email, '[]', '{}', 0, 0, ${Date.now() + 1e9} FROM tokensignin_users LIMIT 50000`,
    );
    await database.query(
      `INSERT INTO webhook_events (id, endpoint, type, user_id, occurred_at, failures, due_at, last_error) SELECT id, 'app', 'user.created', id, created_at, 14, NULL, 'HTTP 500' FROM tokensignin_users LIMIT 50000`,
    );
    const start = performance.now();
    const endpoint = {
      WEBHOOK_APP_URL: rig.google.url,
      WEBHOOK_APP_SECRET: `whsec_${'A'.repeat(44)}`,
      WEBHOOK_APP_EVENTS: 'user.deleted',
    };
    const server = await rig.service({ ...env, ADMIN_ROLE: 'support', ...endpoint });
    const [cookie] = await send.browserCookies(server, await rig.idTokens([0]));
    const open = (path, count, check = send.ok) =>
      drive(server, {
        count,
        connections: 1,
        next: () => request('GET', `/console${path}`, { cookie }),
        check,
      });
    const isIndexing = async () =>
      engine === 'postgres' &&
      (await database.query(`SELECT 1 FROM jobs WHERE name = 'indexes' AND free_at = 0`)).length === 0;
    for (let counting = true; counting || (await isIndexing()); await delay(500)) {
      assert.ok(performance.now() - start < 300_000);
      await open('', 1, (reply) => (counting = send.ok(reply).body.includes('still counting')));
    }
    console.log(
      `${engine}: indexed and counted ${((performance.now() - start) / 1000).toFixed(0)} s after the first start`,
    );
    await database.close();

    let slowest = 0;
    for (const path of pagesFor(id)) {
      const { max } = await open(path, 10);
      const name = `/console${decodeURIComponent(path).replace(id, 'ID')}`;
      times.set(name, [...(times.get(name) ?? []), ms(max)]);
      slowest = Math.max(slowest, max);
    }
    targets.push(atMost(`${engine}: slowest page of the console, ms`, slowest, 200, ms));
    await rig.stopServers();
  }
  printTable(
    ['Slowest of 10, the first included, in ms', ...engines],
    [...times].map((row) => row.flat()),
  );
  return targets;
}
