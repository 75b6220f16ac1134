import type { RequestListener, Server } from 'node:http';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import type { FastifyReply } from 'fastify';
import { requestId } from '../http/access/request-log.service.js';
import { ApiError } from '../platform/common/errors.js';
import { MAX_BODY } from './body-parsers.js';
import { sendError } from './error.filter.js';
import { createHttpServer, drain, refuseConnection, type Shortcut } from './http-server.js';

/** Nest's Fastify adapter, on our own HTTP server and with a graceful `close`. */
export class HttpAdapter extends FastifyAdapter {
  constructor(shortcut: Shortcut) {
    super({
      serverFactory: (router: RequestListener) => createHttpServer(shortcut, router),
      clientErrorHandler: refuseConnection,
      frameworkErrors: (_error: unknown, _request: unknown, reply: FastifyReply) =>
        sendError(reply, new ApiError('invalid_request')),
      genReqId: requestId,
      bodyLimit: MAX_BODY,
      routerOptions: { maxParamLength: 512 },
      return503OnClosing: false,
      forceCloseConnections: false,
      skipMiddie: true,
    });
  }

  /** Nest calls this after the `beforeApplicationShutdown` hooks, and before `onApplicationShutdown`. */
  override close(): Promise<void> {
    return drain(this.getHttpServer<Server>(), () => super.close());
  }
}
