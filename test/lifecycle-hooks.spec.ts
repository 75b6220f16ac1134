import { once } from 'node:events';
import { connect } from 'node:net';
import { jest } from '@jest/globals';
import { Logger } from '@nestjs/common';
import { withModules } from '../src/cli/standalone/with-modules.js';
import { loadSettings } from '../src/platform/config/load-settings.js';
import { Database } from '../src/platform/database/database.js';
import { GoogleModule } from '../src/providers/google/google.module.js';
import { LifecycleModule } from '../src/sessions/lifecycle/lifecycle.module.js';
import { LogFollowerService } from '../src/sessions/revocations/log-follower.service.js';
import { WebhooksModule } from '../src/webhooks/webhooks.module.js';
import { WorkspaceModule } from '../src/workspace/workspace.module.js';
import { eventually, serviceAuth } from './support/client.js';
import { useReceivers } from './support/receiver.js';
import { ENGINES } from './support/settings.js';
import { useFreshWorlds } from './support/world.js';

const freshWorld = useFreshWorlds();
const newReceiver = useReceivers();
afterEach(() => jest.restoreAllMocks());

describe.each(ENGINES)('shutdown on %s', (engine) => {
  test('answers followers, then finishes requests, then stops background work, then closes the database', async () => {
    const { api } = await freshWorld(engine);
    const steps = [];
    const record = (step, service, method) => {
      const original = service[method].bind(service);
      service[method] = () => original().then(() => void steps.push(step));
    };
    record('background work', api.part(LogFollowerService), 'stop');
    record('database', api.part(Database), 'close');

    const { cursor } = (await api.feed()).body;
    const poll = api.feed({ after: cursor, wait: 30 });
    await eventually(async () =>
      expect((await api.get('/metrics', { headers: serviceAuth })).text).toContain('followers 1\n'),
    );
    const body = `idToken=${await api.mint()}`;
    api.server.app
      .getHttpServer()
      .once('request', (_, response) => response.on('finish', () => steps.push('request')));
    const slow = connect(new URL(api.url).port, '127.0.0.1');
    slow.write(
      'POST /tokensignin HTTP/1.1\r\nHost: x\r\nContent-Type: application/x-www-form-urlencoded\r\n' +
        `Expect: 100-continue\r\nContent-Length: ${body.length}\r\n\r\n`,
    );
    await once(slow, 'data');

    const closed = api.server.close();
    expect((await poll).body.cursor).toBe(cursor);
    slow.write(body);
    expect(String(await once(slow, 'data'))).toMatch(/^HTTP\/1.1 200/);
    await closed;
    expect(steps).toEqual(['request', 'background work', 'database']);
  });
});

test('the modules that commands load start no timer', async () => {
  const features = { WORKSPACE_CUSTOMER_ID: 'C0emulator', ...(await newReceiver()).settings() };
  const { env } = await freshWorld('sqlite', features, { started: false });
  const timers = [jest.spyOn(globalThis, 'setTimeout'), jest.spyOn(globalThis, 'setInterval')];
  const modules = [LifecycleModule, GoogleModule, WebhooksModule, WorkspaceModule];
  const started = await withModules(loadSettings(env), 'apply', modules, async () =>
    timers.flatMap((timer) => timer.mock.calls),
  );
  expect(started).toEqual([]);
});

test("Nest's logger writes to the service's log, and its startup lines are at the debug level", async () => {
  const { api } = await freshWorld('sqlite');
  new Logger('OrdersService').log('Hello');
  const lines = api.logLines.map((line) => JSON.parse(line)).filter(({ context }) => context);
  expect(lines).toContainEqual(expect.objectContaining({ level: 'debug', context: 'RouterExplorer' }));
  expect(lines.filter(({ level }) => level !== 'debug')).toMatchObject([
    { level: 'info', context: 'OrdersService', msg: 'Hello' },
  ]);
});
