import * as openid from 'openid-client';
import { claimsOf } from '../support/client.js';
import { AUDIENCES, EXCHANGE, SERVICES } from '../support/services.js';
import { SERVICE } from '../support/settings.js';
import { caddy } from './gateways.js';
import { useSite } from './site.js';
import { describeWith } from './tools.js';

// The library's own switch for plain HTTP, which these tests use on loopback.
const execute = [openid.allowInsecureRequests];

function clientSuite(prefix) {
  const site = useSite(caddy, prefix, { REFRESH_GRACE: '0', ...SERVICES });
  const discover = (algorithm) =>
    openid.discovery(new URL(site.issuer), 'my-app', undefined, openid.None(), { execute, algorithm });

  /** The gateway hides introspection, so a service takes that one endpoint from a replica's address. */
  async function asService(authenticate, secret = SERVICE.clientSecret) {
    const metadata = (await discover()).serverMetadata();
    const endpoint = metadata.introspection_endpoint.replace(site.issuer, site.replicas[1].url);
    const config = new openid.Configuration(
      { ...metadata, introspection_endpoint: endpoint },
      SERVICE.clientId,
      undefined,
      authenticate(secret),
    );
    openid.allowInsecureRequests(config);
    return config;
  }

  test.each(['oidc', 'oauth2'])('discovers the issuer the %s way', async (algorithm) => {
    expect((await discover(algorithm)).serverMetadata()).toMatchObject({
      issuer: site.issuer,
      token_endpoint: `${site.issuer}/oauth/token`,
    });
  });

  test('refreshes, and understands the refusal of a spent token', async () => {
    const config = await discover();
    const { refresh_token, user } = await site.auth.signIn();
    const tokens = await openid.refreshTokenGrant(config, refresh_token);
    expect(tokens).toMatchObject({ token_type: 'bearer', expires_in: 600 });
    const me = new URL(`${site.issuer}/v1/me`);
    const reply = await openid.fetchProtectedResource(config, tokens.access_token, me, 'GET');
    expect((await reply.json()).id).toBe(user.id);
    await expect(openid.refreshTokenGrant(config, refresh_token)).rejects.toMatchObject({
      error: 'invalid_grant',
    });
  });

  test.each(['ClientSecretBasic', 'ClientSecretPost'])('introspects with %s', async (method) => {
    const { access_token, user } = await site.auth.signIn();
    const config = await asService(openid[method]);
    expect(await openid.tokenIntrospection(config, access_token)).toMatchObject({
      active: true,
      sub: user.id,
    });
    expect(await openid.tokenIntrospection(config, 'not-a-token')).toEqual({ active: false });
    const impostor = await asService(openid[method], 'wrong');
    await expect(openid.tokenIntrospection(impostor, access_token)).rejects.toMatchObject({ status: 401 });
  });

  const exchange = (config, token, resource) =>
    openid.genericGrantRequest(config, EXCHANGE.grant_type, {
      subject_token: token,
      subject_token_type: EXCHANGE.subject_token_type,
      resource,
    });

  test('narrows a token by refresh and by exchange, and understands a refused target', async () => {
    const config = await discover();
    const { access_token, refresh_token, sid } = await site.auth.signIn();
    await expect(
      openid.refreshTokenGrant(config, refresh_token, { resource: 'https://unknown.test' }),
    ).rejects.toMatchObject({ error: 'invalid_target' });
    for (const tokens of [
      await openid.refreshTokenGrant(config, refresh_token, { resource: AUDIENCES.orders }),
      await exchange(config, access_token, AUDIENCES.orders),
    ])
      expect(claimsOf(tokens.access_token)).toMatchObject({ aud: AUDIENCES.orders, sid });
  });

  test.each(['ClientSecretBasic', 'ClientSecretPost'])('gets tokens as a service with %s', async (method) => {
    const authentication = openid[method](SERVICE.clientSecret);
    const config = await openid.discovery(new URL(site.issuer), 'orders', undefined, authentication, {
      execute,
    });
    const machine = await openid.clientCredentialsGrant(config, { resource: AUDIENCES.payments });
    expect(claimsOf(machine.access_token)).toMatchObject({ aud: AUDIENCES.payments, sub: 'service/orders' });
    const received = await site.auth.present(await site.auth.mint(), { resource: AUDIENCES.orders });
    const onward = await exchange(config, received.body.access_token, AUDIENCES.payments);
    expect(claimsOf(onward.access_token)).toMatchObject({
      aud: AUDIENCES.payments,
      sub: received.body.user.id,
      act: { sub: 'service/orders' },
    });
  });

  test.each(['access_token', 'refresh_token'])('ends a session by revoking its %s', async (kind) => {
    const config = await discover();
    const tokens = await site.auth.signIn();
    await openid.tokenRevocation(config, tokens[kind], { token_type_hint: kind });
    await site.settle();
    const service = await asService(openid.ClientSecretBasic);
    expect(await openid.tokenIntrospection(service, tokens.access_token)).toEqual({ active: false });
    await expect(openid.refreshTokenGrant(config, tokens.refresh_token)).rejects.toMatchObject({
      error: 'invalid_grant',
    });
  });
}

describeWith(caddy.tools, 'openid-client', () => clientSuite(''));
describeWith(caddy.tools, 'openid-client, with a path in the issuer', () => clientSuite('/sso'));
