import { claimsOf, eventually, newSub, outcome } from './support/client.js';
import { runCommand } from './support/processes.js';
import { Receiver } from './support/receiver.js';
import { ENGINES } from './support/settings.js';
import { World } from './support/world.js';

describe.each(ENGINES)('the sign-up hook on %s', (engine) => {
  const [world, app] = [new World(), new Receiver()];
  const answerWith = (body, status = 200) => {
    app.answer = (response) =>
      void response.writeHead(status).end(typeof body === 'string' ? body : JSON.stringify(body));
  };
  const isUser = async (sub) =>
    (await world.api.admin('GET', `/users?google_sub=${sub}`)).body.users.length > 0;
  const newNonce = async () => (await world.api.post('/v1/auth/nonce')).body.nonce;

  beforeAll(async () => {
    await app.start();
    await world.start(engine, { SIGN_UP_HOOK_URL: app.url, SIGN_UP_HOOK_SECRET: app.secret });
  });
  beforeEach(() => {
    app.attempts.length = 0;
    answerWith({ allow: true });
  });
  afterAll(async () => {
    await world.stop();
    app.stop();
  });

  test('gets a signed request, and its roles and claims are in the first token', async () => {
    answerWith({ allow: true, roles: ['owner'], claims: { tenant: 'acme' } });
    const {
      sub,
      user,
      access_token: token,
      is_new_user,
    } = await world.api.signIn({ email: 'ada@gmail.com' });
    expect([is_new_user, claimsOf(token)]).toMatchObject([true, { roles: ['owner'], tenant: 'acme' }]);
    expect(app.attempts).toMatchObject([
      {
        type: 'sign_up.requested',
        data: {
          user_id: user.id,
          provider: 'google',
          subject: sub,
          email: 'ada@gmail.com',
          email_authoritative: true,
          invitation: null,
        },
      },
    ]);
    const { events } = (await world.api.admin('GET', `/audit?user_id=${user.id}&type=user.approved`)).body;
    expect(events).toMatchObject([{ details: { roles: ['owner'] } }]);
  });

  test('is not asked about a known user, even one whose name has changed', async () => {
    const { sub } = await world.api.signIn();
    app.answer = () => undefined;
    expect((await world.api.signIn({ sub })).is_new_user).toBe(false);
    expect((await world.api.signIn({ sub, name: 'New Name' })).user.name).toBe('New Name');
    expect(app.attempts).toHaveLength(1);
  });

  test('is not asked about someone who is blocked, banned or not invited', async () => {
    const [blocked, banned] = [newSub(), await world.api.signIn()];
    await world.api.event({ type: 'account-purged', sub: blocked });
    await world.api.admin('PATCH', `/users/${banned.user.id}`, { disabled: true });
    await world.api.admin('DELETE', `/users/${banned.user.id}`);
    const closed = await world.addReplica({ SIGN_UP: 'invited' });
    const replies = [
      await world.api.trySignIn({ sub: blocked }),
      await world.api.trySignIn({ sub: banned.sub }),
      await closed.trySignIn(),
    ];
    expect(replies.map(outcome)).toEqual(['403 account_disabled', '403 account_disabled', '403 not_invited']);
    expect(app.attempts).toHaveLength(1);
  });

  test('can refuse, with a message that stays text, and the nonce is not spent', async () => {
    answerWith({ allow: false, message: 'Join the <b>waiting</b>\r\nlist.' });
    const [sub, nonce] = [newSub(), await newNonce()];
    const token = await world.api.mint({ sub, nonce });
    const reply = await world.api.present(token);
    expect([outcome(reply), reply.body.error_description]).toEqual([
      '403 sign_up_refused',
      'Join the <b>waiting</b> list.',
    ]);
    const page = await world.api.postLoginForm(token);
    expect([page.status, page.text]).toEqual([
      403,
      expect.stringContaining('Join the &lt;b&gt;waiting&lt;/b&gt; list.'),
    ]);
    expect(await isUser(sub)).toBe(false);
    answerWith({ allow: true });
    expect(outcome(await world.api.present(token))).toBe('200');
  });

  test.each([
    ['an error', () => answerWith({ allow: true }, 500)],
    ['a redirect', () => answerWith({ allow: true }, 302)],
    ['an empty body', () => answerWith('', 204)],
    ['a page', () => answerWith('<h1>OK</h1>')],
    ['"true" as text', () => answerWith({ allow: 'true' })],
    ['no verdict', () => answerWith({ roles: ['admin'] })],
    ['a misspelt field', () => answerWith({ allow: true, claim: { tenant: 'acme' } })],
    ['a reserved claim', () => answerWith({ allow: true, claims: { sub: 'someone-else' } })],
    ['a bad role', () => answerWith({ allow: true, roles: ['a,b'] })],
    ['a huge body', () => answerWith(`{"allow": true}${' '.repeat(100_000)}`)],
    ['a closed connection', () => (app.answer = (response) => void response.destroy())],
    ['no answer', () => (app.answer = () => undefined)],
    [
      'a body that never ends',
      () => (app.answer = (response) => void response.writeHead(200).write('{"allow": true}')),
    ],
  ])('gives 503 for %s: nobody is made, and the nonce is not spent', async (_, misbehave) => {
    misbehave();
    const sub = newSub();
    const token = await world.api.mint({ sub, nonce: await newNonce() });
    expect([outcome(await world.api.present(token)), await isUser(sub)]).toEqual([
      '503 sign_up_unavailable',
      false,
    ]);
    answerWith({ allow: true });
    expect((await world.api.present(token)).body.is_new_user).toBe(true);
  });

  /** Starts a sign-up, and gives a function that lets the hook answer and waits for the result. */
  async function heldSignUp(claims) {
    let release;
    app.answer = (response) => void (release = () => response.end('{"allow": true, "roles": ["late"]}'));
    const reply = world.api.trySignIn(claims);
    await eventually(() => expect(release).toBeDefined());
    answerWith({ allow: true });
    return () => (release(), reply);
  }

  test('is asked outside any transaction, and a block that arrives meanwhile wins', async () => {
    const sub = newSub();
    const finish = await heldSignUp({ sub });
    expect(outcome(await world.api.event({ type: 'account-purged', sub }))).toBe('202');
    expect([outcome(await finish()), await isUser(sub)]).toEqual(['403 account_disabled', false]);
  });

  test('of two devices that sign up at once, one makes the user', async () => {
    const sub = newSub();
    const finish = await heldSignUp({ sub });
    const first = await world.api.signIn({ sub });
    expect((await finish()).body).toMatchObject({
      is_new_user: false,
      user: { id: first.user.id, roles: [] },
    });
  });

  test('an invitation that is withdrawn meanwhile grants nothing', async () => {
    const email = `${newSub()}@gmail.com`;
    const { id } = (await world.api.admin('POST', '/invitations', { email, roles: ['admin'] })).body;
    const finish = await heldSignUp({ email });
    await world.api.admin('DELETE', `/invitations/${id}`);
    expect((await finish()).body.user.roles).toEqual([]);
  });

  test('sees the invitation and adds to it, and a refusal leaves it unspent', async () => {
    const email = `${newSub()}@gmail.com`;
    const invitation = { roles: ['staff'], claims: { tenant: 'old', plan: 'pro' } };
    await world.api.admin('POST', '/invitations', { email, ...invitation });
    answerWith({ allow: false });
    expect(outcome(await world.api.trySignIn({ email }))).toBe('403 sign_up_refused');
    answerWith({ allow: true, roles: ['owner'], claims: { tenant: 'new' } });
    const { access_token: token } = await world.api.signIn({ email });
    expect(claimsOf(token)).toMatchObject({ roles: ['staff', 'owner'], tenant: 'new', plan: 'pro' });
    expect(app.attempts.map(({ data }) => data.invitation)).toEqual([invitation, invitation]);
  });

  test('shows in the metrics and in doctor', async () => {
    const check = async () =>
      (await runCommand(['doctor', '--json'], world.api.env))
        .json()
        .checks.find((it) => it.check === 'sign-up hook');
    expect(await check()).toMatchObject({ result: 'pass' });
    app.answer = (response) => void response.destroy();
    expect(await check()).toMatchObject({
      result: 'fail',
      detail: expect.stringContaining('SIGN_UP_HOOK_URL'),
    });
    await world.api.trySignIn();
    const { text } = await world.api.get('/metrics', { token: world.env.ADMIN_TOKEN });
    expect(text).toMatch(/^tokensignin_sign_ins_total\{outcome="sign_up_unavailable"\} [1-9]/m);
  });
});
