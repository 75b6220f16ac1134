import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { subFor } from '../../src/emulator/accounts.js';
import { eventually } from '../support/client.js';
import { startFront } from '../support/front.js';
import { freePort } from '../support/ports.js';
import { SERVICE } from '../support/settings.js';
import { World } from '../support/world.js';
import { CHROMIUM, launchChromium, openPage } from '../system/chromium.js';
import { button, chooseAccount, googleButton, newEmail } from '../system/sign-in-steps.js';
import { describeWith } from '../system/tools.js';
import { install, packed, run, useServers } from './outside.js';

const ORDERS = 'https://orders.example.com';

describeWith({ Chromium: CHROMIUM }, 'the examples, with our packed packages', () => {
  const serve = useServers();
  const world = new World();
  let spa, api, front, browser, appUrl, apiUrl;

  beforeAll(async () => {
    const folder = await packed('client', 'verifier');
    cpSync('examples', folder, {
      recursive: true,
      filter: (path) => !/node_modules|dist|lock|\.tgz/.test(path),
    });
    [spa, api] = [join(folder, 'spa'), join(folder, 'nest-api')];
    const [appPort, apiPort] = [await freePort(), await freePort()];
    [appUrl, apiUrl] = [appPort, apiPort].map((port) => `http://localhost:${port}`);
    front = await startFront();
    await world.start('sqlite', {
      PUBLIC_URL: front.url,
      ALLOWED_ORIGINS: appUrl,
      REQUIRE_NONCE: 'true',
      SERVICE_ORDERS_AUDIENCE: ORDERS,
    });
    front.port = world.api.env.PORT;
    await Promise.all([spa, api].map((it) => install(it)));
    await Promise.all(
      [spa, api].map((it) => run(it, 'npm run build', { VITE_AUTH_URL: front.url, VITE_API_URL: apiUrl })),
    );
    cpSync(join(spa, 'node_modules/tokensignin-client/dist'), join(spa, 'dist/client'), { recursive: true });
    await serve(
      spa,
      [
        process.execPath,
        'node_modules/vite/bin/vite.js',
        'preview',
        '--host',
        '127.0.0.1',
        '--port',
        appPort,
      ],
      {},
      appPort,
    );
    await serve(
      api,
      [process.execPath, 'dist/main.js'],
      { AUTH_URL: front.url, AUTH_CLIENT_SECRET: SERVICE.clientSecret, APP_ORIGIN: appUrl, PORT: apiPort },
      apiPort,
    );
    browser = await launchChromium();
  });
  afterAll(() => Promise.all([browser?.close(), world.stop(), front?.close()]));

  async function twoTabs() {
    const { page, problems } = await openPage(browser);
    const tabs = [page, await page.context().newPage()];
    for (const tab of tabs) await tab.goto(appUrl);
    return { tabs, problems };
  }

  async function signIn(tab, email) {
    const [popup] = await Promise.all([tab.waitForEvent('popup'), googleButton(tab).click()]);
    await chooseAccount(popup, email, 'Ada');
  }

  const inBoth = (tabs, step) => Promise.all(tabs.map(step));
  const grants = () => front.replies.splice(0).filter((it) => it === '/oauth/token 200').length;

  test("the API's own test passes in default Jest", async () => {
    expect((await run(api, 'npm test', { NODE_OPTIONS: '' })).stderr).toMatch(/Tests: +3 passed, 3 total/);
  });

  test('two tabs share a sign-in, one refresh, a lost reply, a hijacking and a sign-out', async () => {
    const { tabs, problems } = await twoTabs();
    const email = newEmail();
    await signIn(tabs[0], email);
    await inBoth(tabs, (tab) => tab.getByText('Hello, Ada').waitFor());

    // The token is refused from here on, so both tabs must refresh at once.
    for (const faults of [[], ['lose']]) {
      await world.api.admin('POST', '/keys/rotate', { compromised: true });
      front.faults['/oauth/token'] = [...faults];
      await inBoth(tabs, (tab) => tab.locator('#result').evaluate((result) => result.replaceChildren()));
      await inBoth(tabs, (tab) => button(tab, 'Load my orders').dispatchEvent('click'));
      await inBoth(tabs, (tab) => tab.getByText('Your orders: tea, scones').waitFor());
      // One refresh for both tabs, and then an exchange in each.
      expect(grants()).toBe(1 + faults.length + tabs.length);
    }

    await world.api.event({ type: 'account-disabled', reason: 'hijacking', sub: subFor(email) });
    await button(tabs[1], 'Load my orders').click();
    await inBoth(tabs, (tab) => googleButton(tab).waitFor());

    // Its first nonce is spent, so this needs the button that is drawn anew.
    await tabs[0].waitForTimeout(1100);
    await signIn(tabs[0], email);
    await button(tabs[1], 'Sign out').click();
    await inBoth(tabs, (tab) => googleButton(tab).waitFor());
    await eventually(async () => expect(await world.api.sql('SELECT id FROM sessions')).toEqual([]));
    expect(problems.filter((text) => !/status of 40[01]|ERR_CONTENT_LENGTH_MISMATCH/.test(text))).toEqual([]);
  });

  test('with the cookie, no token is stored, and tabs follow each other and the service', async () => {
    const { tabs } = await twoTabs();
    const start = (tab) =>
      tab.evaluate(
        async ([url, audiences]) => {
          const { document } = globalThis;
          const { createClient } = await new Function('return import("/client/index.js")')();
          document.body.replaceChildren(document.createElement('p'), document.createElement('div'));
          const auth = (globalThis.auth = createClient({ url, audiences, mode: 'cookie' }));
          auth.onChange((user) => (document.querySelector('p').textContent = user?.name ?? 'Nobody'));
          await auth.renderButton(document.querySelector('div'));
        },
        [front.url, { [apiUrl]: ORDERS }],
      );
    const status = (tab) =>
      tab.evaluate(async (url) => (await globalThis.auth.fetch(`${url}/orders`)).status, apiUrl);
    const shows = (text) => inBoth(tabs, (tab) => tab.getByText(text).waitFor());
    await inBoth(tabs, (tab) => googleButton(tab).waitFor());
    await inBoth(tabs, start);
    await shows('Nobody');
    await signIn(tabs[0], newEmail());
    await shows('Ada');
    expect(await inBoth(tabs, status)).toEqual([200, 200]);
    expect(await tabs[0].evaluate(() => JSON.stringify(globalThis.localStorage))).not.toMatch(/eyJ|tsr\./);

    await tabs[0].evaluate(() => globalThis.localStorage.clear());
    await start(tabs[0]);
    await shows('Ada');
    await tabs[1].evaluate(() => globalThis.auth.signOut());
    await shows('Nobody');
    expect([await inBoth(tabs, status), await world.api.sql('SELECT id FROM sessions')]).toEqual([
      [401, 401],
      [],
    ]);
  });
});
