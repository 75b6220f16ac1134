import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { Clock } from '../../platform/common/clock.js';
import { createLog } from '../../platform/common/log.js';
import { loadSettings } from '../../platform/config/load-settings.js';
import { DEFAULT_ACCOUNT } from '../../emulator/accounts.js';
import { Emulator } from '../../emulator/emulator.js';
import { startServer } from '../../start-server.js';
import type { AdminUser } from '../../users/user-views.js';
import { createVerifier, type Verifier, VerifierError } from 'tokensignin/verifier';
import { type Hijacking, type Shop, startExampleApp } from './example-app.js';
import { freePort } from './free-port.js';
import { PAYMENTS_AUDIENCE, SHOP_AUDIENCE } from './stolen-token.js';

const secret = (): string => randomBytes(24).toString('hex');

/** The emulator, the real service on a temporary database, and an example app. It reads no settings. */
export class DemoEnvironment {
  google!: Emulator;
  serviceUrl = '';
  appUrl = '';
  readonly customers: Shop['customers'] = new Map();
  private verifier!: Verifier;
  private readonly adminToken = secret();
  private readonly cleanUps: (() => unknown)[] = [];

  /** With `usualPorts`, tries 3000, 3001 and 4000 first. */
  async start(usualPorts: boolean): Promise<void> {
    const port = (usual: number): Promise<number> => freePort(usualPorts ? usual : 0);
    const dataDir = mkdtempSync(join(tmpdir(), 'tokensignin-demo-'));
    this.cleanUps.push(() => rmSync(dataDir, { recursive: true, force: true }));
    this.google = await Emulator.start({ port: await port(4000) });
    this.cleanUps.push(() => this.google.close());

    const [servicePort, appPort] = await Promise.all([port(3000), port(3001)]);
    const clientSecret = secret();
    const webhookSecret = `whsec_${randomBytes(32).toString('base64')}`;
    this.appUrl = `http://localhost:${appPort}`;
    const settings = loadSettings({
      GOOGLE_CLIENT_IDS: this.google.clientIds.join(),
      GOOGLE_EMULATOR_URL: this.google.url,
      PORT: String(servicePort),
      DATA_DIR: dataDir,
      APP_NAME: 'Example Shop',
      ALLOWED_ORIGINS: this.appUrl,
      SERVICE_CLIENTS: `example-api:${clientSecret}`,
      SERVICE_EXAMPLE_API_AUDIENCE: SHOP_AUDIENCE,
      SERVICE_PAYMENTS_AUDIENCE: PAYMENTS_AUDIENCE,
      ADMIN_TOKEN: this.adminToken,
      WELCOME_URL: `${this.appUrl}/welcome`,
      BRAND_APP_URL: this.appUrl,
      ADMIN_ROLE: 'admin',
      WEBHOOK_SHOP_URL: `http://127.0.0.1:${appPort}/webhooks`,
      WEBHOOK_SHOP_SECRET: webhookSecret,
    });
    const server = await startServer({
      settings,
      log: createLog('error', process.stderr),
      clock: new Clock(),
    });
    this.cleanUps.push(() => server.close());
    this.serviceUrl = settings.issuer;
    this.google.receiverUrl = `${this.serviceUrl}/v1/risc/events`;

    this.verifier = createVerifier({
      issuer: this.serviceUrl,
      audience: SHOP_AUDIENCE,
      clientId: 'example-api',
      clientSecret,
    });
    this.cleanUps.push(() => this.verifier.close());
    await this.verifier.ready();
    await this.admin('POST', '/invitations', {
      email: DEFAULT_ACCOUNT.email,
      roles: ['admin'],
      any_verified: true,
    });
    const app = await startExampleApp({
      port: appPort,
      urls: { serviceUrl: this.serviceUrl, appUrl: this.appUrl, googleUrl: this.google.url },
      verifier: this.verifier,
      webhookSecret,
      customers: this.customers,
      reportHijacked: (token) => this.reportHijacked(token),
    });
    this.cleanUps.push(() => app.close());
  }

  /** Makes the emulator report the token's owner as hijacked, and measures how long the revocation takes to arrive. */
  async reportHijacked(accessToken: string): Promise<Hijacking> {
    const { sub: userId } = await this.verifier.verify(accessToken);
    const user = (await (await this.admin('GET', `/users/${userId}`)).json()) as AdminUser;
    const [{ status }, ms] = await Promise.all([
      this.google.pushEvent({ type: 'account-disabled', reason: 'hijacking', sub: user.google_sub ?? '' }),
      this.timeUntilRevoked(accessToken),
    ]);
    return { status, ms };
  }

  admin(method: string, path: string, json?: object): Promise<Response> {
    const headers = { authorization: `Bearer ${this.adminToken}`, 'content-type': 'application/json' };
    return fetch(`${this.serviceUrl}/v1/admin${path}`, { method, headers, body: JSON.stringify(json) });
  }

  async stop(): Promise<void> {
    for (const cleanUp of this.cleanUps.splice(0).reverse()) await cleanUp();
  }

  private async timeUntilRevoked(token: string): Promise<number> {
    const start = performance.now();
    while (performance.now() - start < 10_000) {
      const refusal = await this.verifier.verify(token).catch((error: unknown) => error);
      if (refusal instanceof VerifierError && refusal.code === 'token_revoked') {
        return Math.round(performance.now() - start);
      }
      await delay(1);
    }
    throw new Error('The example API still accepts the token after 10 s.');
  }
}
