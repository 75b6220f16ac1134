import { once } from 'node:events';
import { createServer } from 'node:http';
import { html } from '../../src/platform/common/html.js';

/** The app behind the gateway. It has no auth code, and answers with what it was sent. */
export async function startApp() {
  const requests = [];
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request;
    const seen = { method, url, headers, body: (await request.toArray()).join('') };
    requests.push(seen);
    const wantsPage = headers.accept?.includes('text/html');
    const content = html`<h1>Hello, ${headers['x-auth-email']}</h1>`;
    response.writeHead(200, {
      'x-served-by': 'app',
      'cache-control': 'no-store',
      'content-type': wantsPage ? 'text/html; charset=utf-8' : 'application/json',
    });
    response.end(
      wantsPage
        ? html`<!doctype html><link rel="icon" href="data:," />${content}`.markup
        : JSON.stringify(seen),
    );
  });
  server.on('upgrade', ({ method, url, headers }, socket) => {
    requests.push({ method, url, headers });
    socket.on('error', () => undefined);
    socket.end(
      `HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: ${headers.upgrade}\r\n\r\n`,
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    port: server.address().port,
    requests,
    async stop() {
      server.close().closeAllConnections();
    },
  };
}
