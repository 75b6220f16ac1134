import { execFileSync, spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { Emulator } from '../../src/emulator/emulator.js';
import { claimsOf, headerOf } from '../support/client.js';
import { freePort } from '../support/ports.js';
import { ServiceProcess } from '../support/processes.js';
import { AUDIENCES, exchange, SERVICES, tokenFrom } from '../support/services.js';
import { testSettings, WEB_CLIENT } from '../support/settings.js';
import { describeWith, findPrograms } from './tools.js';

const SCRIPT = fileURLToPath(new URL('validate_token.py', import.meta.url));

// The first python3 on PATH is often not the one that the system's packages are installed for.
const PYTHON = findPrograms('python3').find(
  (python) => spawnSync(python, ['-c', 'import jwt, cryptography']).status === 0,
);

describeWith({ 'python3 with PyJWT and cryptography': PYTHON }, 'PyJWT', () => {
  describe.each(['ES256', 'RS256'])('with %s', (algorithm) => {
    let google, service;

    beforeAll(async () => {
      google = await Emulator.start({ clientIds: [WEB_CLIENT] });
      const PORT = String(await freePort());
      const settings = {
        PORT,
        PUBLIC_URL: `http://127.0.0.1:${PORT}`,
        TOKEN_ALGORITHM: algorithm,
        ...SERVICES,
      };
      service = await ServiceProcess.start(await testSettings('postgres', google, settings), google);
    });

    afterAll(async () => {
      await service?.stop();
      await google.close();
    });

    // An empty environment, so that no proxy setting takes the request off loopback.
    const validate = (input, audience = service.url) =>
      JSON.parse(
        execFileSync(PYTHON, [SCRIPT, service.url, algorithm, audience], { input, env: {}, timeout: 30_000 }),
      );

    test('validates an access token from the JWKS', async () => {
      const { access_token, user, sid } = await service.signIn();
      expect(headerOf(access_token).alg).toBe(algorithm);
      expect(validate(access_token).claims).toMatchObject({
        sub: user.id,
        sid,
        email: user.email,
        roles: [],
      });
    });

    test('accepts a narrowed token only for its audience', async () => {
      const { access_token, user } = await service.signIn();
      const narrowed = await tokenFrom(exchange(service, access_token, 'orders'));
      expect(validate(narrowed, AUDIENCES.orders).claims.sub).toBe(user.id);
      for (const audience of [AUDIENCES.payments, service.url])
        expect(validate(narrowed, audience)).toEqual({ error: 'InvalidAudienceError' });
    });

    test('refuses one whose claims were changed', async () => {
      const { access_token } = await service.signIn();
      const [header, , signature] = access_token.split('.');
      const claims = Buffer.from(JSON.stringify({ ...claimsOf(access_token), roles: ['admin'] }));
      expect(validate([header, claims.toString('base64url'), signature].join('.'))).toEqual({
        error: 'InvalidSignatureError',
      });
    });
  });
});
