import { request } from 'node:http';
import { Agent } from 'node:https';
import { Emulator } from '../../src/emulator/emulator.js';
import { Client } from '../support/client.js';
import { freePort } from '../support/ports.js';
import { ServiceProcess } from '../support/processes.js';
import { testSettings, WEB_CLIENT } from '../support/settings.js';
import { startProxy } from '../support/tcp-proxy.js';
import { startApp } from './app.js';

/** The samples check requests for the service `app`. */
export const APP_AUDIENCE = 'https://app.example.com/api';

/** Names the site in `Host`, and speaks TLS to a gateway that has a certificate. */
export class GatewayClient extends Client {
  constructor(url, google, certificate) {
    super(url, google);
    // node:http accepts only an agent that claims its own protocol.
    if (certificate)
      this.agent = Object.assign(new Agent({ keepAlive: true, ca: certificate }), { protocol: 'http:' });
  }

  send(method, path, options = {}) {
    const headers = { host: new URL(this.url).host, ...options.headers };
    return super.send(method, path, { ...options, headers });
  }

  /** The status of a request to switch protocols. */
  upgrade(path, headers) {
    const { host, port } = new URL(this.url);
    return new Promise((resolve, reject) => {
      const done = ({ statusCode, socket }) => {
        socket.destroy();
        resolve(statusCode);
      };
      request({ host: '127.0.0.1', port, path, headers: { host, ...headers }, agent: this.agent }, done)
        .on('upgrade', done)
        .on('error', reject)
        .end();
    });
  }
}

/**
 * For the enclosing suite: a gateway before an app and two replica processes on PostgreSQL. The site is on
 * localhost and the emulator on 127.0.0.1, so a browser treats Google as another site.
 */
export function useSite(gateway, prefix, settings = {}, edit = undefined) {
  const site = {};
  const cleanUps = [];

  beforeAll(async () => {
    const port = await freePort();
    site.origin = `${gateway.protocol}://localhost:${port}`;
    site.issuer = site.origin + prefix;
    site.google = await Emulator.start({ clientIds: [WEB_CLIENT] });
    cleanUps.push(() => site.google.close());
    site.app = await startApp();
    cleanUps.push(site.app.stop);

    const env = await testSettings('postgres', site.google, {
      PUBLIC_URL: site.issuer,
      SERVICE_APP_AUDIENCE: APP_AUDIENCE,
      ...(typeof settings === 'function' ? settings(site.google) : settings),
    });
    site.replicas = [];
    site.databaseCables = [];
    while (site.replicas.length < 2) {
      const cable = await startProxy(env.DATABASE_URL);
      site.databaseCables.push(cable);
      cleanUps.push(cable.close);
      const replica = await ServiceProcess.start({ ...env, DATABASE_URL: cable.url }, site.google);
      site.replicas.push(replica);
      cleanUps.push(() => replica.stop('SIGKILL'));
    }

    const replicaPorts = site.replicas.map((replica) => replica.env.PORT);
    const { stop, certificate } = await gateway.start({
      port,
      prefix,
      replicaPorts,
      appPort: site.app.port,
      edit,
    });
    cleanUps.push(stop);
    /** Paths from the site's root. */
    site.front = new GatewayClient(site.origin, site.google, certificate);
    /** Paths from the issuer. */
    site.auth = new GatewayClient(site.issuer, site.google, certificate);
    cleanUps.push(() => [site.front, site.auth].forEach(({ agent }) => agent.destroy()));
  });

  afterAll(async () => {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  });

  /** /readyz reads the revocation log, so afterwards both replicas know all that was committed. */
  site.settle = async () => {
    for (const replica of site.replicas) expect((await replica.get('/readyz')).status).toBe(200);
  };
  return site;
}
