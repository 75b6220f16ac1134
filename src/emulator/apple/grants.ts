import { randomBytes } from 'node:crypto';
import { nowInSeconds, type Claims } from '../claims.js';
import { EmulatorError } from '../errors.js';

const CODE_LIFETIME = 300;

/** What an authorization code stands for. */
export interface Grant {
  sub: string;
  clientId: string;
  /** Only a sign-in on the web has one. */
  redirectUri: string | undefined;
  /** The claims about the user, for the ID token that the code is exchanged for. */
  claims: Claims;
}

const randomToken = (prefix: string): string =>
  `${prefix}${randomBytes(16).toString('hex')}.0.${randomBytes(16).toString('base64url')}`;

const invalidGrant = (description: string): EmulatorError =>
  new EmulatorError(description, 400, 'invalid_grant');

/** Which users have allowed the app to sign them in, and the codes and tokens that were issued for them. */
export class Grants {
  /** By `sub`. The choice to hide the email is made once, and lasts until the consent ends. */
  readonly consents = new Map<string, { hideEmail: boolean }>();
  /** The `sub` of each user whose token the app has revoked, oldest first. */
  readonly revoked: string[] = [];
  private readonly codes = new Map<string, Grant & { expiresAt: number; used: boolean }>();
  private readonly tokens = new Map<string, Grant>();

  issueCode(grant: Grant): string {
    const now = nowInSeconds();
    for (const [code, { expiresAt }] of this.codes) if (expiresAt <= now) this.codes.delete(code);
    const code = randomToken('c');
    this.codes.set(code, { ...grant, expiresAt: now + CODE_LIFETIME, used: false });
    return code;
  }

  redeemCode(code: string, clientId: string, redirectUri: string | undefined): Grant {
    const grant = this.codes.get(code);
    if (!grant || grant.expiresAt <= nowInSeconds())
      throw invalidGrant('The code has expired or has been revoked.');
    if (grant.used) throw invalidGrant('The code has already been used.');
    if (grant.clientId !== clientId) throw invalidGrant('client_id mismatch.');
    if (grant.redirectUri !== redirectUri) throw invalidGrant('redirect_uri mismatch.');
    grant.used = true;
    return grant;
  }

  issueTokens(grant: Grant): { access_token: string; refresh_token: string } {
    const tokens = { access_token: randomToken('a'), refresh_token: randomToken('r') };
    for (const token of Object.values(tokens)) this.tokens.set(token, grant);
    return tokens;
  }

  /** Like Apple, this ignores a token that it does not know. */
  revokeToken(token: string, clientId: string): void {
    const grant = this.tokens.get(token);
    if (grant?.clientId !== clientId) return;
    this.revoked.push(grant.sub);
    this.endConsent(grant.sub);
  }

  endConsent(sub: string): void {
    this.consents.delete(sub);
    for (const issued of [this.codes, this.tokens])
      for (const [value, grant] of issued) if (grant.sub === sub) issued.delete(value);
  }
}
