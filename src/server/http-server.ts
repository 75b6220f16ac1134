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

/** How long a shutdown waits for requests in progress. Docker kills the process after 10 s. */
const DRAIN_LIMIT = 7 * SECOND;

/** Disconnects a client that stops reading a response. It must be longer than the feed's longest poll. */
const STALL_LIMIT = 5 * MINUTE;

/** Sees each request before the router does. It returns true if it will answer the request itself. */
export type Shortcut = (request: IncomingMessage, response: ServerResponse) => boolean;

export function createHttpServer(shortcut: Shortcut, router: RequestListener): Server {
  const server = createServer(
    {
      maxHeaderSize: 32 * 1024,
      headersTimeout: 10 * SECOND,
      requestTimeout: 15 * SECOND,
      connectionsCheckingInterval: SECOND,
      // This must be longer than a gateway's idle timeout, or we could close a connection just as the gateway
      // reuses it. Google Cloud's load balancer has a timeout of 600 s.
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

/** Answers a request that could not be parsed or arrived too slowly, in the usual JSON error format. */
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

/** Runs `close`. Meanwhile it closes each connection that becomes idle, and all the rest at `DRAIN_LIMIT`. */
export async function drain(server: Server, close: () => Promise<void>): Promise<void> {
  const idle = setInterval(() => server.closeIdleConnections(), 25);
  const limit = setTimeout(() => server.closeAllConnections(), DRAIN_LIMIT);
  // Ask clients to disconnect, because the connections of a busy gateway would never become idle.
  server.prependListener('request', (_request, response) => response.setHeader('connection', 'close'));
  try {
    await close();
  } finally {
    clearInterval(idle);
    clearTimeout(limit);
  }
}
