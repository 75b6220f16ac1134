import type { FastifyInstance } from 'fastify';
import { browserFile } from '../../platform/common/browser-files.js';
import { CONSOLE_PAGE } from '../views/console.page.js';
import { sendPage } from '../views/layout.js';

const ASSETS = [
  ['/gsi/client', 'javascript', ['emulator/browser/gsi-client.js']],
  ['/gsi/style', 'css', ['emulator/browser/gsi-style.css']],
  ['/assets/page.css', 'css', ['http/pages/browser/theme.css', 'emulator/browser/pages.css']],
  ['/assets/chooser.js', 'javascript', ['emulator/browser/chooser.js']],
  ['/assets/console.js', 'javascript', ['emulator/browser/console.js']],
] as const;

export function staticRoutes(app: FastifyInstance): void {
  for (const [path, type, files] of ASSETS) {
    app.get(path, (_request, reply) =>
      reply.type(`text/${type}; charset=utf-8`).send(files.map((file) => browserFile(file).markup).join('')),
    );
  }
  app.get('/', (_request, reply) => sendPage(reply, CONSOLE_PAGE));
  app.get('/favicon.ico', (_request, reply) => reply.code(204).send());
}
