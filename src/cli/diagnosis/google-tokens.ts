import { Clock } from '../../platform/common/clock.js';
import { ERRORS } from '../../platform/common/errors.js';
import { parseJsonObject } from '../../platform/common/json.js';
import type { Jws } from '../../platform/common/jws.js';
import { createLog } from '../../platform/common/log.js';
import type { Settings } from '../../platform/config/settings.js';
import { GOOGLE_URLS, GoogleHttpService } from '../../providers/google/google-http.service.js';
import { toIdentity } from '../../providers/google/google-identity.js';
import { GoogleKeysService } from '../../providers/google/google-keys.service.js';
import { AFTER_SIGNATURE, BEFORE_SIGNATURE } from '../../providers/google/id-token.checks.js';
import { IdTokenVerifier } from '../../providers/google/id-token.verifier.js';
import { EVENT_CHECKS, SecurityEventVerifier } from '../../providers/google/security-event.verifier.js';
import { attempt, type Finding, hasFailure, judged } from './findings.js';
import { withSignInFindings } from './sign-in.js';

function googleKeys(settings: Settings): GoogleKeysService {
  return new GoogleKeysService(
    new GoogleHttpService(settings),
    new Clock(),
    createLog('silent', process.stderr),
  );
}

export async function inspectIdToken(
  token: string,
  jws: Jws,
  settings: Settings,
  nonce?: string,
): Promise<Finding[]> {
  const verifier = new IdTokenVerifier(googleKeys(settings), settings, new Clock());
  const run = (checks: typeof BEFORE_SIGNATURE): Finding[] =>
    checks.map((check) =>
      judged(check.name, check.passes(jws, verifier.policy), check.remedy ?? ERRORS[check.code][1]),
    );
  const findings = [
    ...run(BEFORE_SIGNATURE),
    await attempt('signature', async () => (await verifier.checkSignature(token, jws), {})),
    ...run(AFTER_SIGNATURE),
  ];
  if (!hasFailure(findings))
    findings.push(await attempt('lifetime', async () => (await verifier.verify(token), {})));
  return withSignInFindings(findings, settings, () => toIdentity(jws.claims), nonce);
}

export async function inspectSecurityEvent(token: string, jws: Jws, settings: Settings): Promise<Finding[]> {
  const verifier = new SecurityEventVerifier(googleKeys(settings), settings);
  const policy = await verifier.policy();
  return [
    ...EVENT_CHECKS.map((check) => judged(check.name, check.passes(jws, policy), check.remedy)),
    await attempt('signature', async () => (await verifier.checkSignature(token, jws), {})),
  ];
}

/** For debugging only: it checks no audience, and the server never calls it. */
export function askTokeninfo(token: string, settings: Settings): Promise<Finding> {
  return attempt("Google's tokeninfo", async () => {
    const url = `${GOOGLE_URLS.tokeninfo}?id_token=${encodeURIComponent(token)}`;
    const { status, text } = await new GoogleHttpService(settings).request(url);
    const said = JSON.stringify(parseJsonObject(text) ?? null);
    if (status !== 200) throw new Error(`Google answered ${status}: ${said}`);
    return { detail: `Google accepts it, without checking the audience: ${said}` };
  });
}
