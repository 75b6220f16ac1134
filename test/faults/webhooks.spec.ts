import { randomInt } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import { eventually, newSub } from '../support/client.js';
import { ServiceProcess } from '../support/processes.js';
import { useReceivers } from '../support/receiver.js';
import { ENGINES } from '../support/settings.js';
import { useRig } from './rig.js';

const KILLS = Number(process.env.KILLS ?? 3);
const rig = useRig();
const newReceiver = useReceivers();

/** Creates, changes and deletes users on random replicas, and records the event due for each successful reply. */
async function work(replicas, promised, isRunning) {
  const ask = (send) => send(replicas[randomInt(replicas.length)]).catch(() => delay(100, {}));
  while (isRunning()) {
    const sub = newSub();
    const id = (await ask((api) => api.trySignIn({ sub }))).body?.user?.id;
    if (!id) continue;
    promised.push(`user.created ${id}`);
    const changes = {
      'user.updated': (api) => api.admin('PATCH', `/users/${id}`, { roles: ['a'] }),
      'user.security_event': (api) => api.event({ type: 'sessions-revoked', sub }),
      'user.deleted': (api) => api.admin('DELETE', `/users/${id}`),
    };
    for (const [type, change] of Object.entries(changes))
      if ((await ask(change)).status < 300) promised.push(`${type} ${id}`);
    await delay(50);
  }
}

test.each(ENGINES)(
  `on %s, over ${KILLS} kills and with a receiver that fails at random, every acknowledged change is delivered`,
  async (engine) => {
    const receiver = await newReceiver();
    const [failed, cutOff] = [new Map(), new Set()];
    // An event fails at most twice, because the later retries come after a minute or more.
    receiver.answer = (response, { id, data }) => {
      if (Math.random() > 0.3 || failed.get(id) === 2) return 204;
      failed.set(id, (failed.get(id) ?? 0) + 1);
      // A closed connection holds up that user's events for 15 s, so each user gets at most one.
      if (Math.random() < 0.5 || cutOff.has(data.user_id)) return 500;
      cutOff.add(data.user_id);
      response.destroy();
    };
    const replicas = [await rig.service(engine, { ...receiver.settings(), PUBLIC_URL: 'http://localhost' })];
    if (engine === 'postgres') {
      replicas.push(await ServiceProcess.start({ ...replicas[0].env, PORT: undefined }, replicas[0].google));
      rig.after(() => replicas[1].stop('SIGKILL'));
    }
    const promised = [];
    let running = true;
    rig.after(() => (running = false));
    const workers = Array.from({ length: 6 }, () => work(replicas, promised, () => running));
    for (let kill = 0; kill < KILLS; kill++) {
      const target = promised.length + randomInt(100, 300);
      await eventually(() => expect(promised.length).toBeGreaterThan(target), 60_000);
      const victim = replicas[kill % replicas.length];
      expect(await victim.stop('SIGKILL')).toBe('SIGKILL');
      await victim.start();
    }
    running = false;
    await Promise.all(workers);

    await eventually(
      async () =>
        expect((await replicas[0].admin('GET', '/webhooks')).body.endpoints).toMatchObject([
          { waiting: 0, given_up: 0 },
        ]),
      150_000,
    );
    const ids = new Map();
    for (const { type, data, id } of receiver.taken)
      ids.set(`${type} ${data.user_id}`, new Set(ids.get(`${type} ${data.user_id}`)).add(id));
    expect(promised.filter((event) => ids.get(event)?.size !== 1)).toEqual([]);
    expect(failed.size).toBeGreaterThan(0);
    process.stdout.write(
      `${engine}: ${KILLS} kills, ${promised.length} acknowledged changes, all delivered; ${receiver.taken.length - ids.size} twice\n`,
    );
  },
  200_000 + KILLS * 20_000,
);
