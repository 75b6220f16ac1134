import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { decodeJwt } from 'jose';
import type { Browser, Page } from 'playwright-core';
import { Emulator } from '../../src/emulator/emulator.js';
import { CHROMIUM, launchChromium } from './chromium.js';
import { describeWith } from './tools.js';

const MARKUP = '<b>"bold"</b>';

describeWith({ Chromium: CHROMIUM }, 'the emulator’s pages, under Google’s documented policy', () => {
  let google: Emulator, browser: Browser, page: Page;
  let appUrl: string, body: string, script: string, errors: string[], event: string;

  const app = createServer(async (request, response) => {
    const posted = await text(request);
    if (request.url === '/events') {
      event = posted;
      return response.writeHead(400).end(MARKUP);
    }
    if (request.url === '/app.js')
      return response.writeHead(200, { 'content-type': 'text/javascript' }).end(script);
    if (request.url === '/favicon.ico') return response.writeHead(204).end();
    if (request.method === 'POST') {
      const fields = Object.fromEntries(new URLSearchParams(posted));
      return response.end(JSON.stringify({ ...fields, cookie: request.headers.cookie }));
    }
    const gsi = `${google.url}/gsi/`;
    response.writeHead(200, {
      'content-type': 'text/html',
      'cross-origin-opener-policy': 'same-origin-allow-popups',
      'content-security-policy': `default-src 'none'; img-src 'self'; form-action 'self'; script-src 'self' ${gsi}client; frame-src ${gsi}; connect-src ${gsi}; style-src ${gsi}style`,
    });
    return response.end(
      `<!doctype html><script src="${gsi}client" async></script>${body}<script src="/app.js" defer></script>`,
    );
  });

  beforeAll(async () => {
    await once(app.listen(0, '127.0.0.1'), 'listening');
    // Another site than the emulator's 127.0.0.1, as an app is to Google.
    appUrl = `http://localhost:${(app.address() as AddressInfo).port}`;
    google = await Emulator.start({
      clientIds: ['web'],
      receiverUrl: `${appUrl}/events`,
      appleReceiverUrl: `${appUrl}/events`,
    });
    browser = await launchChromium();
  });
  beforeEach(async () => {
    [errors, script] = [[], ''];
    page = await (await browser.newContext()).newPage();
    page.context().on('console', (message) => message.type() === 'error' && errors.push(message.text()));
    page.context().on('weberror', (error) => errors.push(error.error().message));
  });
  afterEach(async () => {
    await page.context().close();
    expect(errors).toEqual([]);
  });
  afterAll(() => Promise.all([browser.close(), google.close(), once(app.close(), 'close')]));

  const button = () => page.getByRole('button', { name: 'Sign in with Google (emulator)' });
  const oneTap = () => page.frameLocator('#g_emulator_one_tap');
  const openPopup = async () => (await Promise.all([page.waitForEvent('popup'), button().click()]))[0];

  async function openHtmlApi(attributes: string) {
    body = `<div id="g_id_onload" data-client_id="web" data-nonce="n" data-login_uri="/in" ${attributes}></div>
      <div class="g_id_signin" data-state='${MARKUP}' data-width="320"></div>`;
    await page.goto(appUrl);
  }

  async function postedForm() {
    await page.waitForURL(`${appUrl}/in`);
    const form = JSON.parse(await page.innerText('body'));
    expect(form.cookie).toContain(`g_csrf_token=${form.g_csrf_token}`);
    expect(form.cookie).toContain('g_state={"i_l":0,');
    return { ...form, ...decodeJwt(form.credential) };
  }

  it('posts the form from a pop-up', async () => {
    await openHtmlApi('data-auto_prompt="false"');
    expect((await button().boundingBox())?.width).toBe(320);
    expect(await page.locator('[style], style').count()).toBe(0);
    await (await openPopup()).getByRole('button', { name: 'Workspace User' }).click();
    const expected = { select_by: 'btn', state: MARKUP, aud: 'web', nonce: 'n', hd: 'example.org' };
    expect(await postedForm()).toMatchObject(expected);
  });

  it('posts the form after a redirect, for a custom account', async () => {
    await openHtmlApi('data-ux_mode="redirect"');
    await button().click();
    await page.getByText('Use another account').click();
    await page.getByLabel('Email').fill('new@example.com');
    await page.getByLabel('Name').fill(MARKUP);
    await page.keyboard.press('Enter');
    expect(await postedForm()).toMatchObject({ state: MARKUP, email: 'new@example.com', name: MARKUP });
  });

  it('posts the form from One Tap, and then selects automatically until told not to', async () => {
    await openHtmlApi('data-auto_select="true"');
    await oneTap().getByRole('button', { name: 'Continue as Demo User' }).click();
    expect(await postedForm()).toMatchObject({ select_by: 'user_1tap', email: 'demo@example.com' });
    await page.goto(appUrl, { waitUntil: 'commit' });
    expect(await postedForm()).toMatchObject({ select_by: 'auto' });
    script =
      'window.onGoogleLibraryLoad = () => { google.accounts.id.disableAutoSelect(); google.accounts.id.prompt(); }';
    await openHtmlApi('data-auto_select="true" data-auto_prompt="false"');
    expect(await page.getAttribute('#g_emulator_one_tap', 'src')).toContain('mode=one_tap');
  });

  it('calls back through the JavaScript API, and reports One Tap’s moments', async () => {
    body = '<div id="here"></div>';
    script = `window.moments = [];
      window.response = new Promise((resolve) => (window.callback = resolve));
      window.ask = () => google.accounts.id.prompt((m) => moments.push(m.getSkippedReason() ?? m.getDismissedReason() ?? m.isDisplayed()));
      window.onGoogleLibraryLoad = () => {
        google.accounts.id.initialize({ client_id: 'web', callback });
        google.accounts.id.renderButton(document.getElementById('here'), { state: 's' });
        ask();
      };`;
    await page.goto(appUrl);
    await oneTap().getByRole('button', { name: 'Close' }).click();
    await page.locator('#g_emulator_one_tap').waitFor({ state: 'detached' });
    await page.evaluate('ask(); google.accounts.id.cancel(); ask()');
    await (await openPopup()).getByRole('button', { name: 'Demo User' }).click();
    expect(await page.evaluate('window.response')).toMatchObject({
      select_by: 'btn',
      state: 's',
      clientId: 'web',
    });
    expect(await page.evaluate('moments')).toEqual([
      true,
      'user_cancel',
      true,
      'cancel_called',
      true,
      'tap_outside',
    ]);
  });

  it('sends an event about the latest account from the console, and shows text as text', async () => {
    await google.mintIdToken({ sub: '42', name: MARKUP });
    await page.goto(google.url);
    await page.getByRole('button', { name: 'Report hijacked' }).click();
    const entry = await page.innerText('#log li');
    expect(entry).toContain('Refused: 400');
    expect(entry.split(MARKUP)).toHaveLength(3);
    expect(Object.values(decodeJwt(event).events!)).toMatchObject([
      { subject: { sub: '42' }, reason: 'hijacking' },
    ]);
    await page.getByRole('button', { name: 'Rotate keys' }).click();
    await page.getByText('2 published').waitFor();
  });

  it('plays Apple’s page: it posts the result to the app, or that the user cancelled', async () => {
    const query = new URLSearchParams({
      client_id: 'com.example.web',
      redirect_uri: `${appUrl}/in`,
      response_type: 'code id_token',
      response_mode: 'form_post',
      scope: 'name email',
      state: MARKUP,
    });
    async function choose(name: string) {
      await page.goto(`${google.url}/auth/authorize?${query}`);
      await page.getByLabel('Hide my email').check();
      await page.getByRole('button', { name }).click();
      await page.waitForURL(`${appUrl}/in`);
      return JSON.parse(await page.innerText('body'));
    }
    expect(await choose('Cancel')).toEqual({ state: MARKUP, error: 'user_cancelled_authorize' });
    const { id_token, user } = await choose('Second User');
    expect(decodeJwt(id_token)).toMatchObject({ aud: 'com.example.web', is_private_email: true });
    expect(JSON.parse(user).name).toEqual({ firstName: 'Second', lastName: 'User' });
  });

  it('sends Apple’s notification about the latest Apple user from the console, in the chosen format', async () => {
    await google.apple.mintIdToken({ sub: '001.a.1' });
    await page.goto(google.url);
    await page.getByLabel('Format').selectOption('reported');
    await page.getByRole('button', { name: 'Delete Apple Account' }).click();
    await page.locator('#log li').waitFor();
    const { events } = decodeJwt(JSON.parse(event).payload);
    expect(JSON.parse(events as string)).toMatchObject({ type: 'account-delete', sub: '001.a.1' });
  });
});
