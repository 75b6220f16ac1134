import { Client, eventually, outcome } from '../support/client.js';
import { ENGINES } from '../support/settings.js';
import { useRig } from './rig.js';

const CONNECTIONS = 2500;
const MAX_REQUESTS = 200_000;
const rig = useRig();

test.each(ENGINES)('a flood of sign-ins on %s starves no check, cookie or event', async (engine) => {
  const api = await rig.service(engine);
  const victims = await Promise.all(Array.from({ length: 10 }, () => api.signIn()));
  const cookies = await Promise.all(victims.map(() => api.signInBrowser()));
  const idTokens = await Promise.all(Array.from({ length: 500 }, () => api.mint()));

  const flooder = new Client(api.url);
  flooder.agent.maxFreeSockets = CONNECTIONS;
  const outcomes = new Set();
  let [sent, flooding] = [0, true];
  const flood = Array.from({ length: CONNECTIONS }, async () => {
    while (flooding && sent < MAX_REQUESTS)
      outcomes.add(outcome(await flooder.present(idTokens[sent++ % idTokens.length])));
  });
  try {
    await eventually(() => expect(sent).toBeGreaterThan(2 * CONNECTIONS), 60_000);
    for (const [index, { access_token, sub }] of victims.entries()) {
      const [before, byCookie] = await Promise.all([
        api.verify(access_token),
        api.get('/v1/verify', { cookie: cookies[index] }),
      ]);
      const event = await api.event({ type: 'sessions-revoked', sub });
      expect([before, byCookie, event, await api.verify(access_token)].map(outcome)).toEqual([
        '200',
        '200',
        '202',
        '401 invalid_token',
      ]);
    }
    expect(sent).toBeLessThan(MAX_REQUESTS);
  } finally {
    flooding = false;
    await Promise.all(flood);
    flooder.agent.destroy();
  }
  expect(['200', '503 overloaded', '503 storage_unavailable']).toEqual(expect.arrayContaining([...outcomes]));
  expect(outcome(await api.trySignIn())).toBe('200');
});
