import type { JsonObject } from '../../platform/common/json.js';
import { parseJws } from '../../platform/common/jws.js';
import type { Settings } from '../../platform/config/settings.js';
import { namesAppleAsIssuer } from '../../providers/apple/apple-id-token.checks.js';
import { isFirebaseToken } from '../../providers/google/id-token.checks.js';
import { isGoogleAccessToken } from '../../providers/google/id-token.verifier.js';
import { CREDENTIAL_PREFIXES } from '../../sessions/credentials.service.js';
import { ACCESS_TOKEN_TYPE } from '../../sessions/tokens/access-tokens.service.js';
import { inspectAppleIdToken, inspectAppleNotification } from './apple.js';
import { type Finding, judged } from './findings.js';
import { askTokeninfo, inspectIdToken, inspectSecurityEvent } from './google-tokens.js';
import { inspectAccessToken, inspectCredential } from './own-tokens.js';
import { kindOfAccessToken } from './services.js';

export interface Inspection {
  kind: string;
  header?: JsonObject;
  claims?: JsonObject;
  checks: Finding[];
}

export interface InspectOptions {
  tokeninfo?: boolean;
  nonce?: string;
}

const ID_TOKEN = 'Google ID token';

const unusable = (kind: string, remedy: string): Inspection => ({
  kind,
  checks: [judged('kind', false, remedy)],
});

async function examine(settings: Settings, token: string, nonce: string | undefined): Promise<Inspection> {
  if (token.startsWith(`${CREDENTIAL_PREFIXES.app}.`)) {
    return { kind: 'refresh token', checks: await inspectCredential(settings, 'app', token) };
  }
  if (token.startsWith(`${CREDENTIAL_PREFIXES.browser}.`)) {
    return { kind: 'session cookie', checks: await inspectCredential(settings, 'browser', token) };
  }
  if (isGoogleAccessToken(token))
    return unusable('Google access token', 'Send the ID token from the same sign-in result.');
  const jws = parseJws(token);
  if (!jws) return unusable('unknown', 'This is no token that we know. Check that it was copied whole.');
  if (jws.header.typ === ACCESS_TOKEN_TYPE)
    return {
      kind: kindOfAccessToken(settings, jws.claims),
      ...jws,
      checks: await inspectAccessToken(settings, token),
    };
  if (namesAppleAsIssuer(jws)) {
    return 'events' in jws.claims
      ? { kind: 'Apple notification', ...jws, checks: await inspectAppleNotification(token, jws, settings) }
      : { kind: 'Apple ID token', ...jws, checks: await inspectAppleIdToken(token, jws, settings, nonce) };
  }
  if ('events' in jws.claims)
    return { kind: 'security event', ...jws, checks: await inspectSecurityEvent(token, jws, settings) };
  const kind = isFirebaseToken(jws) ? 'Firebase ID token' : ID_TOKEN;
  return { kind, ...jws, checks: await inspectIdToken(token, jws, settings, nonce) };
}

export async function inspect(
  settings: Settings,
  token: string,
  { tokeninfo, nonce }: InspectOptions,
): Promise<Inspection> {
  const inspection = await examine(settings, token, nonce);
  if (!tokeninfo) return inspection;
  inspection.checks.push(
    inspection.kind === ID_TOKEN
      ? await askTokeninfo(token, settings)
      : { check: "Google's tokeninfo", result: 'skip', detail: 'Only a Google ID token is sent to Google.' },
  );
  return inspection;
}
