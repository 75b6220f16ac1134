import { randomUUID } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type CryptoKey, exportJWK, generateKeyPair, type JWK, SignJWT } from 'jose';
import type { VerifierError } from './errors.js';
import { ManualClock } from './manual-clock.fixture.js';
import { resolveOptions } from './options.js';
import { ScriptedService } from './scripted-service.fixture.js';
import { TokenVerifier } from './token-verifier.js';
import type { Revocation, Verifier, VerifierOptions } from './types.js';

export const ISSUER = 'https://auth.example.test/auth';

export interface TestKey {
  jwk: JWK & { kid: string; alg: string };
  privateKey: CryptoKey;
}

export async function makeKey(kid: string, alg = 'ES256'): Promise<TestKey> {
  const { publicKey, privateKey } = await generateKeyPair(alg, { extractable: true });
  return { jwk: { ...(await exportJWK(publicKey)), kid, alg }, privateKey };
}

/** A verifier, the service that it follows, and a record of its callbacks. */
export class Scene {
  private static readonly open: Scene[] = [];
  readonly clock = new ManualClock();
  readonly errors: VerifierError[] = [];
  readonly revocations: Revocation[] = [];
  readonly verifier: Verifier;

  private constructor(
    readonly service: ScriptedService,
    readonly key: TestKey,
    options: Partial<VerifierOptions>,
  ) {
    const settings = resolveOptions({
      issuer: ISSUER,
      audience: 'api',
      serviceUrl: service.url,
      clientId: 'orders',
      clientSecret: 'the-secret',
      onError: (error) => this.errors.push(error),
      onRevoked: (revocation) => this.revocations.push(revocation),
      ...options,
    });
    this.verifier = new TokenVerifier(settings, this.clock);
    Scene.open.push(this);
  }

  static async unsynced(options: Partial<VerifierOptions> = {}, service?: ScriptedService): Promise<Scene> {
    service ??= await new ScriptedService().start();
    const key = await makeKey('k1');
    service.keys = [key.jwk];
    return new Scene(service, key, options);
  }

  static async synced(options: Partial<VerifierOptions> = {}): Promise<Scene> {
    const scene = await Scene.unsynced(options);
    await scene.service.send();
    return scene;
  }

  static async closeAll(): Promise<void> {
    for (const { verifier, service } of Scene.open.splice(0)) {
      await verifier.close();
      await service.stop();
    }
  }

  sign(claims: object = {}, key: TestKey = this.key, header: object = {}): Promise<string> {
    const now = this.clock.now();
    const identity = { iss: ISSUER, aud: 'api', sub: 'u1', sid: 's1', client_id: 'web', roles: [] };
    return new SignJWT({
      ...identity,
      jti: randomUUID(),
      iat: now,
      auth_time: now,
      exp: now + 600,
      ...claims,
    })
      .setProtectedHeader({ typ: 'at+jwt', alg: key.jwk.alg, kid: key.jwk.kid, ...header })
      .sign(key.privateKey);
  }

  /** `accepted`, or the code of the refusal. */
  async verdict(token: string | Promise<string>): Promise<string> {
    return this.verifier.verify(await token).then(
      () => 'accepted',
      (error: unknown) => (error as VerifierError).code,
    );
  }

  /** The result of `verify` when the service stays silent for as long as `verify` waits. */
  async verdictAtDeadline(token: string | Promise<string>): Promise<string> {
    const verdict = this.verdict(await token);
    await nextTurn();
    this.clock.advance(2);
    return verdict;
  }

  revoked(...sids: string[]): object {
    return { revoked: sids.map((sid) => ({ sid, expires_at: this.clock.now() + 660 })) };
  }

  withdrawn(kid: string): object {
    return { withdrawn_keys: [{ kid, expires_at: this.clock.now() + 3600 }] };
  }

  /** Lets the waiting poll time out, and resolves when the verifier has asked again. */
  async cutOff(seconds: number): Promise<void> {
    await this.service.polls.take();
    this.clock.advance(seconds);
    await this.service.polls.peek();
  }
}
