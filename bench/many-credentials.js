// Checks with many live tokens and cookies, in random order, beside bare node:http and HAProxy.
import { LIVE_TOKENS, startWithLiveTokens } from './lib/many-credentials.js';
import { alternate, drive, expectStatus } from './lib/load.js';
import { atLeast, atMost, percent, printLoads, printTable, times, whole } from './lib/report.js';
import * as send from './lib/requests.js';
import { range } from './lib/rig.js';
import { seeded, seededCookie } from './lib/seed.js';

const [FEW, COOKIES, UNSEEN] = [3000, 50_000, 6000];
const SECONDS = 1.5;
/** Every cookie is due for its write twice. */
const COOKIE_SECONDS = 130;
const megabytes = (value) => `${whole(value)} MB`;

async function withTokens(rig, server, checks, bare, rounds) {
  const [few, stranger] = [await rig.service(server.env), await rig.service(server.env)];
  const haproxy = await rig.haproxy(await server.jwk());
  const forged = Buffer.from(String(checks[0]).replace('.ey', '.ez'));
  await send.sendAll(haproxy, [forged], (reply) => expectStatus(reply, 403));
  await send.sendAll(few, checks.slice(0, FEW));
  const results = await alternate(
    {
      'bare node:http': () => send.sampleFor(SECONDS, bare, checks),
      '200,000 live tokens': () => send.sampleFor(SECONDS, server, checks),
      '3,000 live tokens': () => send.sampleFor(SECONDS, few, checks.slice(0, FEW)),
      "HAProxy's jwt_verify": () => send.sampleFor(SECONDS, haproxy, checks),
      'a token never seen': (round) =>
        send.sendAll(stranger, checks.slice(round * UNSEEN, (round + 1) * UNSEEN)),
    },
    rounds,
  );
  printLoads(results);
  const [limit, many, , peer, unseen] = Object.values(results).map(({ perSecond }) => perSecond);
  const peak = few.peakResident();
  await Promise.all([few, stranger, haproxy].map((it) => it.stop()));
  return [
    atLeast('200,000 tokens, against bare node:http', many / limit, 0.55, percent),
    atLeast('200,000 tokens, against HAProxy', many / peer, 1.5, times),
    atLeast('A token never seen, against HAProxy', unseen / peer, 0.7, percent),
    atMost('Peak resident memory with 3,000 tokens', peak, 250, megabytes),
  ];
}

async function pastTheBound(rig, env, checks) {
  const rows = [];
  for (const live of [5000, 10_000, 20_000, 40_000]) {
    const server = await rig.service({ ...env, TOKEN_CACHE_SIZE: '5000' });
    const lookups = async () => (await server.metrics()).match(/(?<=cache="token".*\} )\d+/g).map(Number);
    await send.sendAll(server, checks.slice(0, Math.min(live, 15_000)));
    await send.sampleFor(1, server, checks.slice(0, live));
    const before = await lookups();
    const { perSecond } = await send.sampleFor(2, server, checks.slice(0, live));
    const [hits, misses] = (await lookups()).map((count, index) => count - before[index]);
    rows.push([whole(live), whole(perSecond), percent(hits / (hits + misses))]);
    await server.stop();
  }
  printTable(['Live tokens, with TOKEN_CACHE_SIZE=5000', 'Per second', 'Hit rate in the metrics'], rows);
}

/** The load hardly pauses, or each cookie's write would fall on fewer checks than it does in use. */
async function withCookies(rig, engine, server, bare, checks) {
  const cookies = range(COOKIES).map((user) => send.verifyCookie(seededCookie(user)));
  await send.sendAll(server, cookies);
  const [ours, limits] = [[], []];
  for (const end = performance.now() + COOKIE_SECONDS * 1000; performance.now() < end;) {
    ours.push(await send.sampleFor(3, server, cookies));
    limits.push(await send.sampleFor(0.4, bare, checks));
  }
  const mean = (runs, field) => runs.reduce((sum, run) => sum + run[field], 0) / runs.length;

  // Any reply but 200 fails the run.
  const rotation = server.admin('/keys/rotate', { compromised: true });
  const [rotating] = await Promise.all([send.sampleFor(10, server, cookies), rotation]);
  const peak = server.peakResident();
  await server.stop();
  const restarted = await rig.service(server.env);
  const cold = await drive(restarted, {
    connections: 2000,
    count: COOKIES,
    next: (index) => cookies[index],
    check: send.ok,
  });
  await restarted.stop();
  return {
    row: [
      engine,
      ...[mean(ours, 'perSecond'), mean(limits, 'perSecond'), rotating.perSecond, cold.perSecond].map(whole),
    ],
    targets: [
      atLeast(
        `50,000 cookies on ${engine}, against bare node:http`,
        mean(ours, 'perSecond') / mean(limits, 'perSecond'),
        0.45,
        percent,
      ),
      atMost(`Peak resident memory on ${engine}`, peak, 350, megabytes),
    ],
  };
}

export async function manyCredentials(rig, { rounds, engines }) {
  const { server, tokens } = await startWithLiveTokens(rig);
  const checks = tokens.map(send.verify);
  const bare = await rig.peer('bare', {});
  const targets = await withTokens(rig, server, checks, bare, rounds);
  await pastTheBound(rig, server.env, checks);
  const rows = [];
  for (const engine of engines) {
    // On SQLite, the replica that holds the 200,000 tokens too.
    const replica = engine === 'sqlite' ? server : await rig.service(await seeded(rig, engine, LIVE_TOKENS));
    const { row, targets: its } = await withCookies(rig, engine, replica, bare, checks);
    rows.push(row);
    targets.push(...its);
  }
  printTable(
    [
      '50,000 cookies, per second',
      'Steady',
      'Bare node:http',
      'As the key is withdrawn',
      'After a restart, over 2,000 connections',
    ],
    rows,
  );
  return targets;
}
