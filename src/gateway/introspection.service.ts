import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { SECOND } from '../platform/common/clock.js';
import { Settings } from '../platform/config/settings.js';
import { TokenAuthService } from '../sessions/token-auth.service.js';
import { CredentialsService } from '../sessions/credentials.service.js';
import { SessionsService } from '../sessions/sessions.service.js';

export const introspectionSchema = z.looseObject({
  active: z.boolean(),
  token_type: z
    .enum(['Bearer', 'refresh_token'])
    .optional()
    .describe('Only `Bearer` grants access. It comes with all the claims of the token.'),
});

export type Introspection = z.infer<typeof introspectionSchema>;

@Injectable()
export class IntrospectionService {
  constructor(
    private readonly authenticator: TokenAuthService,
    private readonly credentials: CredentialsService,
    private readonly sessions: SessionsService,
    private readonly settings: Settings,
  ) {}

  /** This changes nothing. In particular, introspecting a spent refresh token does not end its session. */
  async introspect(token: string, hint: unknown): Promise<Introspection> {
    const refresh = this.credentials.decode('app', token);
    if (!refresh) {
      const access = await this.authenticator.bearer(token);
      return access ? { active: true, token_type: 'Bearer', ...access.claims } : { active: false };
    }
    // Many resource servers read only `active`, and would accept a refresh token as an access token.
    if (hint !== 'refresh_token') return { active: false };
    const session = await this.sessions.findByCredential(refresh);
    if (session?.generation !== refresh.generation) return { active: false };
    // Omit `aud`, so that a service that checks the audience cannot mistake this for an access token.
    return {
      active: true,
      token_type: 'refresh_token',
      iss: this.settings.issuer,
      sub: session.user_id,
      sid: session.id,
      client_id: session.client_id,
      iat: Math.floor(session.rotated_at / SECOND),
      exp: Math.floor(session.expires_at / SECOND),
    };
  }
}
