import { generateKeyPairSync } from 'node:crypto';
import { SignJWT } from 'jose';
import { KeyringService } from '../src/sessions/tokens/keyring.service.js';
import { basic, claimsOf, headerOf, outcome } from './support/client.js';
import { ENGINES, SERVICE } from './support/settings.js';
import { useWorld } from './support/world.js';

const identityOf = ({ headers }) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => name.startsWith('x-auth-')));

describe.each(ENGINES)('checks for gateways and services on %s', (engine) => {
  const world = useWorld(engine, { TOKEN_CACHE_SIZE: '3' });
  const withRoles = async (roles) => {
    const { user, sub } = await world.api.signIn();
    await world.api.admin('PATCH', `/users/${user.id}`, { roles });
    return world.api.signIn({ sub, hd: 'example.org' });
  };

  describe('/v1/verify', () => {
    test('names the user', async () => {
      const { access_token, user, sid } = await withRoles(['admin', 'billing:read']);
      const reply = await world.api.verify(access_token);
      expect(identityOf(reply)).toEqual({
        'x-auth-user-id': user.id,
        'x-auth-session-id': sid,
        'x-auth-email': user.email,
        'x-auth-roles': 'admin,billing:read',
        'x-auth-hosted-domain': 'example.org',
        'x-auth-token': access_token,
      });
      expect(reply.headers['cache-control']).toBe('no-store');
    });

    test.each([
      [{ email: null }, ''],
      [{ email_verified: false }, ''],
      [{ email: 'zoë😀@example.com' }, 'zo%C3%AB%F0%9F%98%80@example.com'],
      [{ email: 'a+b%41\r\nX-Auth-Roles: admin' }, 'a+b%2541%0D%0AX-Auth-Roles:%20admin'],
    ])('sends every header for %j, whatever the client sent', async (claims, email) => {
      const { access_token: token } = await world.api.signIn(claims);
      const reply = await world.api.get('/v1/verify', {
        token,
        headers: { 'x-auth-email': 'boss@example.com' },
      });
      expect(identityOf(reply)).toMatchObject({
        'x-auth-email': email,
        'x-auth-roles': '',
        'x-auth-hosted-domain': '',
      });
    });

    test.each(['GET', 'HEAD', 'POST', 'PUT', 'DELETE', 'OPTIONS', 'PROPFIND'])(
      'judges %s with any path and body',
      async (method) => {
        const { access_token: token } = await world.api.signIn();
        for (const path of ['', '/', '/orders/1?require_role=admin', '/%zz/..//x', `/${'a'.repeat(5000)}`]) {
          const request = { body: '{not json', headers: { 'content-type': 'application/json' } };
          expect((await world.api.send(method, `/v1/verify${path}`, { ...request, token })).status).toBe(200);
          expect((await world.api.send(method, `/v1/verify${path}`, request)).status).toBe(401);
        }
        expect(
          (await world.api.send(method, '/v1/verifyx', { token })).headers['x-auth-user-id'],
        ).toBeUndefined();
      },
    );

    test.each([
      ['require_role=admin', '200'],
      ['require_role=admin,ops', '200'],
      ['require_role=admin&require_role=root', '403 insufficient_role'],
      ['require_role=adm', '403 insufficient_role'],
      ['require_role=', '403 insufficient_role'],
    ])('answers ?%s with %s', async (query, expected) => {
      const { access_token: token } = await withRoles(['admin', 'ops']);
      expect(outcome(await world.api.get(`/v1/verify?${query}`, { token }))).toBe(expected);
    });

    test('refuses every token but our own access token', async () => {
      const { access_token, refresh_token, sub } = await world.api.signIn();
      const [header, claims] = [headerOf(access_token), claimsOf(access_token)];
      const ownKey = world.api.part(KeyringService).find(header.kid);
      const sign = (changes, headerChanges, key = ownKey.privateKey) =>
        new SignJWT({ ...claims, ...changes }).setProtectedHeader({ ...header, ...headerChanges }).sign(key);
      expect(outcome(await world.api.verify(await sign()))).toBe('200');
      const others = [
        '',
        refresh_token,
        await world.api.mint({ sub }),
        await world.google.mintEvent({ type: 'sessions-revoked', sub }),
        await sign({ iss: 'https://other.example' }),
        await sign({ aud: 'https://other.example' }),
        await sign({ exp: undefined }),
        await sign({}, { typ: 'JWT' }),
        await sign({}, { kid: 'other' }),
        await sign({}, {}, generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey),
        await sign(
          {},
          { alg: 'HS256' },
          Buffer.from(ownKey.publicKey.export({ type: 'spki', format: 'pem' })),
        ),
        access_token.replace(/[^.]+$/, ''),
      ];
      for (const token of others) {
        const reply = await world.api.verify(token);
        expect([outcome(reply), identityOf(reply)]).toEqual(['401 invalid_token', {}]);
        expect(reply.headers['www-authenticate']).toBe('Bearer realm="tokensignin", error="invalid_token"');
      }
      expect((await world.api.get('/v1/verify')).headers['www-authenticate']).toBe(
        'Bearer realm="tokensignin"',
      );
    });

    test('does not take other claims under the signature of a token that it has seen', async () => {
      const [seen, other] = [
        (await world.api.signIn()).access_token,
        (await world.api.signIn()).access_token,
      ];
      expect(outcome(await world.api.verify(seen))).toBe('200');
      expect(outcome(await world.api.verify(other.replace(/[^.]+$/, seen.split('.')[2])))).toBe(
        '401 invalid_token',
      );
    });

    test('judges more tokens than its cache holds', async () => {
      const sessions = await Promise.all(Array.from({ length: 6 }, () => world.api.signIn()));
      for (const { access_token, user } of [...sessions, ...sessions]) {
        expect((await world.api.verify(access_token)).headers['x-auth-user-id']).toBe(user.id);
      }
    });
  });

  describe('/oauth/introspect', () => {
    test('describes live tokens, and says nothing of others', async () => {
      const session = await world.api.signIn();
      const ask = async (token) => (await world.api.introspect(token)).body;
      expect(await ask(session.access_token)).toEqual({
        active: true,
        token_type: 'Bearer',
        ...claimsOf(session.access_token),
      });
      expect(await ask(session.refresh_token)).toMatchObject({
        active: true,
        token_type: 'refresh_token',
        sid: session.sid,
      });
      const next = (await world.api.refresh(session.refresh_token)).body;
      for (const token of [session.refresh_token, 'junk', await world.api.mint()])
        expect(await ask(token)).toEqual({ active: false });
      expect(await world.api.isLive(next)).toBe(true);
      await world.api.post('/v1/auth/logout', { token: next.access_token });
      expect([await ask(next.access_token), await ask(next.refresh_token)]).toEqual([
        { active: false },
        { active: false },
      ]);
    });

    test("takes a service client's credentials raw, form-encoded or in the body, and no others", async () => {
      const { clientId, clientSecret } = SERVICE;
      const ask = async (authorization, fields) =>
        outcome(
          await world.api.post('/oauth/introspect', {
            form: { token: 'x', ...fields },
            headers: { authorization },
          }),
        );
      expect(await ask(basic(clientId, clientSecret))).toBe('200');
      expect(await ask(basic(clientId, encodeURIComponent(clientSecret)))).toBe('200');
      expect(await ask(undefined, { client_id: clientId, client_secret: clientSecret })).toBe('200');
      for (const wrong of [
        basic(clientId, ''),
        basic(clientId, `${clientSecret}x`),
        basic('other', clientSecret),
        basic('%', '%'),
      ]) {
        expect(await ask(wrong)).toBe('401 invalid_client');
      }
      expect(await ask(undefined, { client_id: clientId, client_secret: 'wrong' })).toBe(
        '401 invalid_client',
      );
    });
  });
});
