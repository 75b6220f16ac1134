import { Controller, Get, Res } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { Allow, Describe } from '../http/access/route.decorator.js';
import { Settings } from '../platform/config/settings.js';
import { FreshnessService } from '../sessions/revocations/freshness.service.js';
import { grantTypes } from '../sessions/tokens/grant-types.js';
import { jwksMaxAge } from '../sessions/tokens/key-schedule.js';
import { KeyringService } from '../sessions/tokens/keyring.service.js';

const SECRET_METHODS = ['client_secret_basic', 'client_secret_post'];

const jwksSchema = z.object({
  keys: z.array(z.looseObject({ kty: z.string(), kid: z.string(), alg: z.string(), use: z.literal('sig') })),
});

const names = z.array(z.string());
const metadataSchema = z.object({
  issuer: z.url(),
  jwks_uri: z.url(),
  token_endpoint: z.url(),
  revocation_endpoint: z.url(),
  introspection_endpoint: z.url(),
  revocation_feed_endpoint: z.url(),
  grant_types_supported: names,
  response_types_supported: names,
  id_token_signing_alg_values_supported: names,
  token_endpoint_auth_methods_supported: names,
  revocation_endpoint_auth_methods_supported: names,
  introspection_endpoint_auth_methods_supported: names,
});

@Controller('.well-known')
export class DiscoveryController {
  constructor(
    private readonly keyring: KeyringService,
    private readonly freshness: FreshnessService,
    private readonly settings: Settings,
  ) {}

  @Get('jwks.json')
  @Allow('anyone')
  @RouteConfig({ quiet: true })
  @Describe({ summary: 'The public keys of our access tokens', reply: jwksSchema })
  jwks(@Res({ passthrough: true }) reply: FastifyReply): object {
    // A stale replica could list a withdrawn key or omit a new one.
    this.freshness.require('allowance');
    this.publish(reply, jwksMaxAge(this.settings.tokens.keyRotationPeriod));
    return this.keyring.jwks();
  }

  /**
   * Most JWT middleware looks at the second path. We are not an OpenID provider, and advertise no OpenID
   * features.
   */
  @Get(['oauth-authorization-server', 'openid-configuration'])
  @Allow('anyone')
  @RouteConfig({ quiet: true })
  @Describe({ summary: 'Issuer, keys and endpoints (RFC 8414)', reply: metadataSchema })
  metadata(@Res({ passthrough: true }) reply: FastifyReply): z.infer<typeof metadataSchema> {
    const { issuer, services } = this.settings;
    this.publish(reply, 3600);
    return {
      issuer,
      jwks_uri: `${issuer}/.well-known/jwks.json`,
      token_endpoint: `${issuer}/oauth/token`,
      revocation_endpoint: `${issuer}/oauth/revoke`,
      introspection_endpoint: `${issuer}/oauth/introspect`,
      revocation_feed_endpoint: `${issuer}/v1/revocations`,
      grant_types_supported: grantTypes(this.settings),
      // RFC 8414 requires this member. It is empty because we have no authorization endpoint.
      response_types_supported: [],
      // Middleware such as go-oidc accepts only RS256 unless this lists more, and reads the list only once.
      // So we always list both algorithms.
      id_token_signing_alg_values_supported: ['ES256', 'RS256'],
      token_endpoint_auth_methods_supported: ['none', ...(services.hasTargets ? SECRET_METHODS : [])],
      revocation_endpoint_auth_methods_supported: ['none'],
      introspection_endpoint_auth_methods_supported: SECRET_METHODS,
    };
  }

  private publish(reply: FastifyReply, maxAge: number): void {
    void reply
      .header('cache-control', `public, max-age=${maxAge}`)
      .header('access-control-allow-origin', '*')
      .removeHeader('access-control-allow-credentials');
  }
}
