import type { Settings } from '../../platform/config/settings.js';
import { CredentialsService } from '../../sessions/credentials.service.js';
import type { SessionKind } from '../../sessions/session.entity.js';
import { SessionsService } from '../../sessions/sessions.service.js';
import { type AccessTokenFault, AccessTokensService } from '../../sessions/tokens/access-tokens.service.js';
import { KeyringService } from '../../sessions/tokens/keyring.service.js';
import { MachineTokensService } from '../../sessions/tokens/machine-tokens.service.js';
import { isUserToken } from '../../sessions/tokens/token-kinds.js';
import { withServices } from '../standalone/with-modules.js';
import { type Finding, judged } from './findings.js';
import { describeUse } from './services.js';

const SESSION_OVER =
  'The session has ended or expired; `tokensignin audit --user` may say why. Sign in again.';

/** These are in the order in which the service checks a token. */
const REMEDIES: Record<AccessTokenFault, string> = {
  form: 'The token is damaged. Send it exactly as it was issued.',
  type: 'The token is not of type at+jwt.',
  key: 'Its key is not in this database: it is from another deployment, or was withdrawn or retired. Refresh.',
  signature: 'The token was changed after it was signed.',
  issuer: 'Its iss is not PUBLIC_URL. Use the settings of the service that issued it.',
  audience:
    'Its aud is neither TOKEN_AUDIENCE nor the audience of a service. Use the settings of the service that issued it.',
};

export function inspectAccessToken(settings: Settings, token: string): Promise<Finding[]> {
  return withServices(settings, async (services) => {
    await services.get(KeyringService).reload();
    const tokens = services.get(AccessTokensService);
    const access = tokens.read(token);
    const findings: Finding[] = [];
    for (const [check, remedy] of Object.entries(REMEDIES)) {
      findings.push(judged(check, access !== check, remedy));
      if (access === check) break;
    }
    if (typeof access === 'string') return findings;
    findings.push(
      ...describeUse(settings, access),
      judged('expiry', !tokens.hasExpired(access), 'The token has expired. Get a new one.'),
    );
    if (isUserToken(access)) {
      const user = await services.get(SessionsService).userOf(access.claims.sid);
      return [...findings, judged('session', user !== undefined, SESSION_OVER)];
    }
    const machines = services.get(MachineTokensService);
    return [
      ...findings,
      judged('caller', machines.isStillAllowed(access), "Its audience is no longer in its caller's CALLS."),
      judged('revocation', !(await machines.isInLog(access)), 'The token was revoked. Get a new one.'),
    ];
  });
}

/** This only reads, so a refresh token is not spent, and does not count as reused. */
export function inspectCredential(settings: Settings, kind: SessionKind, token: string): Promise<Finding[]> {
  return withServices(settings, async (services) => {
    const credential = services.get(CredentialsService).decode(kind, token);
    const issued = judged(
      'issued by us',
      credential !== undefined,
      'It is damaged, or from under another AUTH_SECRET.',
    );
    if (!credential) return [issued];
    const session = await services.get(SessionsService).findByCredential(credential);
    const findings = [issued, judged('session', session !== undefined, SESSION_OVER)];
    if (!session || kind === 'browser') return findings;
    const spent = 'It is spent. Once its successor has been used, it ends the session: store the newest one.';
    return [...findings, judged('unspent', session.generation === credential.generation, spent)];
  });
}
