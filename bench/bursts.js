// Security events that each end a session: sustained, beside sign-ins, and 2,000 at once.
import { alternate, drive, expectStatus } from './lib/load.js';
import { atLeast, ms, percent, printLoads, printTable } from './lib/report.js';
import * as send from './lib/requests.js';
import { range } from './lib/rig.js';

const BURST = 2000;
const accepted = (reply) => expectStatus(reply, 202);

export async function bursts(rig, { rounds, engines }) {
  const turns = [];
  for (const round of range(rounds + 2)) {
    const people = range(BURST, round * BURST);
    turns.push({
      idTokens: await rig.idTokens(people),
      events: (await rig.hijackings(people)).map(send.securityEvent),
    });
  }
  const [results, rows, targets] = [{}, [], []];
  for (const engine of engines) {
    const server = await rig.service(await rig.settings(engine));
    const cases = {
      [`${engine}: sign-in, new user`]: (round) => send.signInAll(server, turns[round].idTokens, true),
      [`${engine}: sign-in, known user`]: (round) => send.signInAll(server, turns[round].idTokens, false),
      [`${engine}: security event`]: (round) => send.sendAll(server, turns[round].events, accepted),
    };
    const its = await alternate(cases, rounds);
    const [fresh, known, events] = Object.values(its).map(({ perSecond }) => perSecond);
    Object.assign(results, its);
    targets.push(
      atLeast(
        `Events on ${engine}, against the faster kind of sign-in`,
        events / Math.max(fresh, known),
        1,
        percent,
      ),
    );

    const last = turns.at(-1);
    await send.signInAll(server, last.idTokens, true);
    // Any reply but 202 fails the run.
    const burst = await drive(server, {
      connections: BURST,
      count: BURST,
      next: (index) => last.events[index],
      check: accepted,
    });
    rows.push([engine, burst.count, ms(burst.p50), ms(burst.max)]);
    await server.stop();
  }
  printLoads(results);
  printTable(['Sent at once', 'Answered 202', 'p50 ms', 'Worst ms'], rows);
  return targets;
}
