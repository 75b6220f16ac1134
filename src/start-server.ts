import 'reflect-metadata';
import type { RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter, type NestFastifyApplication } from '@nestjs/platform-fastify';
import type { FastifyReply } from 'fastify';
import { DevicesService } from './http/access/devices.service.js';
import { OriginsService } from './http/access/origins.service.js';
import { requestId, RequestLogService } from './http/access/request-log.service.js';
import { ThrottleService } from './http/access/throttle.service.js';
import { AppModule } from './app.module.js';
import type { Runtime } from './platform/common/common.module.js';
import { ApiError } from './platform/common/errors.js';
import { Database } from './platform/database/database.js';
import { FeedService } from './gateway/feed.service.js';
import { ForwardAuthService } from './gateway/forward-auth.service.js';
import { BackgroundWorkService } from './server/maintenance/background-work.service.js';
import { RouteCatalogService } from './http/openapi/route-catalog.service.js';
import { PagesService } from './account-pages/pages.service.js';
import { MAX_BODY, useBodyParsers } from './server/body-parsers.js';
import { ErrorFilter, sendError } from './server/error.filter.js';
import { createHttpServer, drain, refuseConnection } from './server/http-server.js';
import { useRequestHooks } from './server/request-hooks.js';
import { ValidationPipe } from './server/validation.pipe.js';

export interface RunningServer {
  app: NestFastifyApplication;
  port: number;
  /** Finishes the requests in progress, then stops the server. */
  close(): Promise<void>;
}

async function createApp(runtime: Runtime): Promise<NestFastifyApplication> {
  const adapter = new FastifyAdapter({
    serverFactory: (router: RequestListener) =>
      createHttpServer((request, response) => forwardAuth.take(request, response), router),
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
  const app = await NestFactory.create<NestFastifyApplication>(AppModule.register(runtime), adapter, {
    logger: false,
    abortOnError: false,
    bodyParser: false,
  });
  const forwardAuth: ForwardAuthService = app.get(ForwardAuthService);
  app.get(RouteCatalogService).app = app;
  useBodyParsers(adapter.getInstance());
  useRequestHooks(
    adapter.getInstance(),
    app.get(DevicesService),
    app.get(OriginsService),
    app.get(RequestLogService),
  );
  const throttle = app.get(ThrottleService);
  app.getHttpServer().on('connection', () => throttle.noteConnection());
  return app.useGlobalPipes(new ValidationPipe()).useGlobalFilters(new ErrorFilter(app.get(PagesService)));
}

/** Resolves when the database is migrated, the revocation log has been read, and the port is open. */
export async function startServer(runtime: Runtime): Promise<RunningServer> {
  const { settings, log } = runtime;
  for (const warning of settings.warnings) log.warn(warning);
  if (settings.google.emulatorUrl) {
    log.warn(
      { emulator: settings.google.emulatorUrl },
      'GOOGLE_EMULATOR_URL IS SET: whoever reaches the emulator can sign in as anyone. Never use it with real users.',
    );
  }
  const app = await createApp(runtime);
  let closing: Promise<void> | undefined;
  const close = async (): Promise<void> => {
    app.get(FeedService).close();
    await drain(app.getHttpServer(), () => app.getHttpAdapter().close() as Promise<void>);
    await app.get(BackgroundWorkService).stop();
    await app.close();
  };

  try {
    await app.get(BackgroundWorkService).start();
    await app.listen({ port: settings.http.port, host: settings.http.host, backlog: 4096 });
  } catch (error) {
    await close();
    throw error;
  }
  const { address, port } = app.getHttpServer().address() as AddressInfo;
  log.info({ address, port, issuer: settings.issuer, database: app.get(Database).engine }, 'Listening');
  return { app, port, close: () => (closing ??= close()) };
}
