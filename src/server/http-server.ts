import {
  createServer,
  type IncomingMessage,
  type RequestListener,
  type Server,
  type ServerResponse,
  STATUS_CODES,
} from 'node:http';
import type { Socket } from 'node:net';
import { MINUTE, SECOND } from '../platform/common/clock.js';
import { ApiError, type ErrorCode } from '../platform/common/errors.js';

const MAX_CONNECTIONS = 20_000;

/** How long a shutdown waits for requests in flight. Docker kills after 10 s. */
const DRAIN_LIMIT = 7 * SECOND;

/** For a client that stops reading a long reply. It must outlast the longest poll of the feed. */
const STALL_LIMIT = 5 * MINUTE;

/** `shortcut` sees each request first, and says whether it has taken it. */
export function createHttpServer(
  shortcut: (request: IncomingMessage, response: ServerResponse) => boolean,
  router: RequestListener,
): Server {
  const server = createServer(
    {
      maxHeaderSize: 32 * 1024,
      headersTimeout: 10 * SECOND,
      requestTimeout: 15 * SECOND,
      connectionsCheckingInterval: SECOND,
      // Longer than gateways keep an idle connection, so that we never close one as they reuse it.
      // Google Cloud's load balancer keeps one for 600 s.
      keepAliveTimeout: 620 * SECOND,
    },
    (request, response) => {
      if (shortcut(request, response)) return;
      request.socket.setTimeout(STALL_LIMIT);
      router(request, response);
    },
  );
  server.maxConnections = MAX_CONNECTIONS;
  return server;
}

const CLIENT_ERRORS: Record<string, ErrorCode> = {
  HPE_HEADER_OVERFLOW: 'headers_too_large',
  ERR_HTTP_REQUEST_TIMEOUT: 'request_timeout',
};

/** Answers what never became a request, in the same shape as every other error. */
export function refuseConnection(cause: NodeJS.ErrnoException, socket: Socket): void {
  if (cause.code === 'ECONNRESET' || !socket.writable) return void socket.destroy();
  const error = new ApiError(CLIENT_ERRORS[cause.code ?? ''] ?? 'invalid_request');
  const body = JSON.stringify(error.body);
  socket.end(
    `HTTP/1.1 ${error.status} ${STATUS_CODES[error.status] ?? ''}\r\nConnection: close\r\n` +
      `Content-Type: application/json\r\nContent-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`,
    () => socket.destroy(),
  );
}

/** Runs `close`, hanging up on each connection as it falls idle, and on all of them at the limit. */
export async function drain(server: Server, close: () => Promise<void>): Promise<void> {
  const idle = setInterval(() => server.closeIdleConnections(), 25);
  const limit = setTimeout(() => server.closeAllConnections(), DRAIN_LIMIT);
  // Otherwise a busy gateway's connections would never fall idle.
  server.prependListener('request', (_request, response) => response.setHeader('connection', 'close'));
  try {
    await close();
  } finally {
    clearInterval(idle);
    clearTimeout(limit);
  }
}
