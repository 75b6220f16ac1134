import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadSettings } from '../src/platform/config/load-settings.js';
import { Languages } from '../src/http/pages/languages.js';
import { newSub, outcome } from './support/client.js';
import { runCommand } from './support/processes.js';
import { ENGINES, scratch, WEB_CLIENT } from './support/settings.js';
import { useFreshWorlds, useWorld } from './support/world.js';

const freshWorld = useFreshWorlds();
const world = useWorld('sqlite');
const textsOf = (tag) => JSON.parse(readFileSync(`src/http/pages/texts/${tag}.json`, 'utf8'));
const english = textsOf('en');
const speaking = (language, more) => ({
  headers: { 'accept-language': language, accept: 'text/html' },
  ...more,
});

function folderWith(files) {
  const folder = scratch();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

describe('languages', () => {
  const others = readdirSync('src/http/pages/texts')
    .map((name) => name.replace('.json', ''))
    .filter((tag) => tag !== 'en');
  const shape = (texts) => Object.entries(texts).map(([key, text]) => [key, text.match(/\{\w+\}/g)?.sort()]);

  test.each(others)('%s has every text, with the same placeholders, and none left in English', (tag) => {
    expect(shape(textsOf(tag))).toEqual(shape(english));
    expect(
      Object.entries(textsOf(tag)).filter(([key, text]) => text === english[key] || !text.trim()),
    ).toEqual([]);
  });

  test('no page has words that are not among the texts', async () => {
    const { api } = world;
    const person = { sub: newSub(), name: 'রহিম', email: null, email_verified: null };
    await api.signIn(person);
    await api.event({ type: 'account-credential-change-required', sub: person.sub });
    const cookie = await api.signInBrowser(person);
    for (const path of ['/login?notice=deleted', '/account', '/account/delete', '/nowhere']) {
      const { text } = await api.get(path, speaking('bn', { cookie }));
      const labels = text.match(/(?<=aria-label=")[^"]+/g) ?? [];
      const shown = text.replace(/<(style|script|code)[^]*?<\/\1>|<[^>]*>/g, ' ') + labels.join(' ');
      expect([path, shown.replace(/tokensignin|Google|JavaScript|UTC/g, '').match(/[a-z]{2,}/gi)]).toEqual([
        path,
        null,
      ]);
    }
  });

  test.each([
    [undefined, 'en'],
    ['*', 'en'],
    ['pt-BR,pt;q=0.9,en;q=0.8', 'pt'],
    ['sv, de;q=0.4, fr;q=0.6', 'fr'],
    ['ES-419', 'es'],
    ['ja;q=0, sv', 'en'],
    ['"><script>;q=x,,,', 'en'],
    ['ar-EG', 'ar'],
  ])('%s gets %s, and so does the button', async (asked, tag) => {
    const { text, headers } = await world.api.get('/login', speaking(asked));
    expect(text).toContain(`<html lang="${tag}" dir="${tag === 'ar' ? 'rtl' : 'ltr'}">`);
    expect([headers['content-language'], text.includes(`/client?hl=${tag}"`)]).toEqual([tag, true]);
  });

  test("an operator's texts override ours, add languages, stay text, and show their gaps in doctor", async () => {
    const PAGE_TEXTS_DIR = folderWith({
      'en.json': '\uFEFF{"login.title": "<b>Come in</b>"}',
      'pt_PT.json': '{"login.title": "Iniciar sessão"}',
      'he.json': Buffer.from('\uFEFF{"login.title": "כניסה"}', 'utf16le'),
    });
    const { api } = await freshWorld('sqlite', { PAGE_TEXTS_DIR });
    const page = async (language) => (await api.get('/login', speaking(language))).text;
    expect(await page('en')).toContain('<h1>&lt;b&gt;Come in&lt;/b&gt;</h1>');
    expect(await page('pt-PT')).toMatch(/Iniciar sessão[^]*Use sua Conta/);
    expect([await page('pt-BR'), await page('pt')]).toEqual(
      Array(2).fill(expect.stringContaining('<h1>Fazer login')),
    );
    expect(await page('he')).toMatch(/dir="rtl"[^]*כניסה[^]*Use your Google Account/);
    expect((await runCommand(['doctor', '--json'], api.env)).json().checks).toContainEqual({
      check: 'page texts',
      result: 'warn',
      detail: expect.stringMatching(/^he shows \d+ texts in English.*$/),
    });
  });

  test.each([
    [{}, 'must hold a file'],
    [{ 'german.json': '{}' }, 'not named for a language'],
    [{ 'de.json': '{"login.title": "a",}' }, 'must be one JSON object'],
    [{ 'de.json': Buffer.from('{"login.title": "Grüße"}', 'latin1') }, 'saved as UTF-8'],
    [{ 'de.json': '{"login.titel": "a"}' }, 'The keys are those of'],
    [{ 'de.json': '{"login.lead": "{name}"}' }, 'no placeholder but {app}'],
    [{ 'de.json': '{"login.title": null}' }, 'must be a text'],
  ])('bad files stop the start (case %#)', (files, message) => {
    expect(() => new Languages(folderWith(files))).toThrow(message);
  });
});

test('an unknown path gives a browser a page, and anyone else JSON', async () => {
  const page = await world.api.get('/nowhere/<b>', speaking('en'));
  expect([page.status, page.text.includes('There is nothing here'), page.text.includes('nowhere')]).toEqual([
    404,
    true,
    false,
  ]);
  for (const accept of [undefined, '*/*', 'application/json', 'text/html, image/gif, image/jpeg, */*; q=0.2'])
    expect([accept, outcome(await world.api.get('/v1/nowhere', { headers: { accept } }))]).toEqual([
      accept,
      '404 not_found',
    ]);
});

test('a brand has its logo allowed, and its links', async () => {
  const { api } = await freshWorld('sqlite', {
    BRAND_LOGO_URL: 'https://cdn.example.com/a.png?v="1"',
    BRAND_SUPPORT_URL: 'mailto:help@example.com',
  });
  const { text, headers } = await api.get('/login');
  expect(headers['content-security-policy']).toContain('img-src data: https://cdn.example.com;');
  expect(text).toMatch(
    /src="https:\/\/cdn.example.com\/a.png\?v=&quot;1&quot;"[^]*<a href="mailto:help@example.com">Support</,
  );
  expect((await world.api.get('/login')).text).not.toContain('<footer');
});

test.each([
  ['BRAND_APP_URL', 'javascript:alert(1)'],
  ['BRAND_LOGO_URL', "https://a;script-src/'unsafe-inline'"],
  ['BRAND_COLOR', 'red}body{'],
  ['WELCOME_URL', '//evil.example'],
  ['WELCOME_URL', 'https://other.example/welcome'],
])('%s=%s stops the start', (name, value) => {
  expect(() => loadSettings({ GOOGLE_CLIENT_IDS: WEB_CLIENT, [name]: value })).toThrow(`${name} must be`);
});

describe.each(ENGINES)('on %s', (engine) => {
  test('only a first sign-in goes to WELCOME_URL, with a return_to that was checked', async () => {
    const { api, origin } = await freshWorld(engine, { WELCOME_URL: '/welcome?step=1' });
    const sub = newSub();
    const next = async (claims, state) =>
      (await api.postLoginForm(await api.mint(claims), { state })).headers.location;
    const welcome = (path) => `${origin}/welcome?step=1&return_to=${encodeURIComponent(origin + path)}`;
    expect([await next({ sub }, '/a?b=c&d'), await next({ sub }, '/a')]).toEqual([welcome('/a?b=c&d'), '/a']);
    expect(await next({}, 'https://evil.example')).toBe(welcome('/account'));
  });

  test('a device has the name that it gave, as text, and a bad name costs no sign-in', async () => {
    const { api } = await freshWorld(engine);
    const sub = newSub();
    const names = [
      ['Ada’s <Pixel>', 'Ada’s <Pixel>'],
      [' a\0\n\u202Eb\ud800', 'a b'],
      ['😀'.repeat(99), '😀'.repeat(60)],
      ['', null],
      [{}, null],
    ];
    for (const [given, stored] of names) {
      const { body } = await api.present(await api.mint({ sub }), { device_name: given });
      const { sessions } = (await api.get('/v1/me/sessions', { token: body.access_token })).body;
      expect(sessions.find(({ current }) => current).device_name).toBe(stored);
    }
    const { text } = await api.get('/account', { cookie: await api.signInBrowser({ sub }) });
    expect(text).toMatch(
      /<bdi dir="auto">Ada’s &lt;Pixel&gt;<\/bdi>[^]*Account created from Ada’s &lt;Pixel&gt;/,
    );
  });
});
