import { execFile, execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { AUDIENCES, exchange, SERVICES, tokenFrom } from '../support/services.js';
import { scratch } from '../support/settings.js';
import { useFreshWorlds } from '../support/world.js';
import { describeWith, findPrograms } from './tools.js';

const [GO] = findPrograms('go');
const GOPATH = '/usr/share/gocode';
const LIBRARY = existsSync(`${GOPATH}/src/github.com/coreos/go-oidc`);

describeWith({ go: GO, 'golang-github-coreos-go-oidc-dev': LIBRARY }, "Debian's go-oidc", () => {
  const freshWorld = useFreshWorlds();
  let program;

  beforeAll(() => {
    program = join(scratch(), 'validate');
    const env = { PATH: process.env.PATH, GOPATH, GO111MODULE: 'off', CGO_ENABLED: '0', GOCACHE: scratch() };
    execFileSync(GO, ['build', '-o', program, fileURLToPath(new URL('validate_token.go', import.meta.url))], {
      env,
    });
  });

  const validate = (issuer, token, audience = issuer) =>
    new Promise((resolve) => {
      execFile(program, [issuer, audience], { env: {}, timeout: 30_000 }, (_, out, err) =>
        resolve(out || err),
      ).stdin.end(token);
    });

  test.each(['ES256', 'RS256'])(
    'takes a token under %s by discovery alone, a narrowed one only for its audience, and no forged one',
    async (algorithm) => {
      const { api, origin } = await freshWorld('sqlite', { TOKEN_ALGORITHM: algorithm, ...SERVICES });
      const [{ access_token: token, user }, other] = [await api.signIn(), await api.signIn()];
      expect(await validate(origin, token)).toBe(user.id);
      expect(await validate(origin, token.replace(/[^.]+$/, other.access_token.split('.')[2]))).toContain(
        'failed to verify',
      );
      const narrowed = await tokenFrom(exchange(api, token, 'orders'));
      expect(await validate(origin, narrowed, AUDIENCES.orders)).toBe(user.id);
      for (const audience of [AUDIENCES.payments, origin])
        expect(await validate(origin, narrowed, audience)).toContain('expected audience');
    },
  );
});
