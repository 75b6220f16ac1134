import { type INestApplication, Injectable } from '@nestjs/common';
import { DiscoveryService, Reflector } from '@nestjs/core';
import { RouteConfig } from '@nestjs/platform-fastify';
import type { OpenAPIObject } from '@nestjs/swagger';
import type { FastifyContextConfig } from 'fastify';
import type { z } from 'zod';
import {
  CALLERS,
  type Callers,
  OPERATION,
  type Operation,
  TAG,
  THROTTLED,
} from '../access/route.decorator.js';
import type { JsonObject } from '../../platform/common/json.js';
import { jsonSchema } from './json-schema.js';

export interface Route extends Omit<Operation, 'body'> {
  method: string;
  /** With `:name` for a parameter. */
  path: string;
  group: string;
  status: number;
  callers: Callers | undefined;
  throttled: boolean;
  errorFormat: FastifyContextConfig['errorFormat'];
  /** In OpenAPI's format. */
  parameters: JsonObject[];
  body: JsonObject | undefined;
}

/** The parts of an operation that @nestjs/swagger finds by itself. */
interface Scanned {
  operationId: string;
  tags: [string];
  parameters: JsonObject[];
  requestBody?: { content: { 'application/json': { schema: JsonObject } } };
  responses: JsonObject;
}

/** Removes `required: false`, which is the default, and the schema's copy of the description. */
function withoutRepeats({ required, schema, ...parameter }: JsonObject): JsonObject {
  return {
    ...parameter,
    required: required === true || undefined,
    schema: { ...(schema as object), description: undefined },
  };
}

/** Lists every controller route, with the metadata of Nest's decorators (from @nestjs/swagger) and of ours. */
@Injectable()
export class RouteCatalogService {
  /** Set at start, since a provider cannot ask for its application. */
  app!: INestApplication;

  constructor(
    private readonly discovery: DiscoveryService,
    private readonly reflector: Reflector,
  ) {}

  async routes(): Promise<Route[]> {
    // It is loaded on demand, because most replicas are never asked for the document.
    const { SwaggerModule } = await import('@nestjs/swagger');
    const { paths } = SwaggerModule.createDocument(this.app, { openapi: '3.1.0' } as OpenAPIObject, {
      operationIdFactory: (controller, method) => `${controller} ${method}`,
      standardSchemaConverter: (schema) => ({ schema: jsonSchema(schema as z.ZodType, 'input') }),
    });
    return Object.entries(paths).flatMap(([path, methods]) =>
      Object.entries(methods as Record<string, Scanned>).map(([method, scanned]) =>
        this.toRoute(method, path, scanned),
      ),
    );
  }

  private toRoute(method: string, path: string, scanned: Scanned): Route {
    // If a handler has several paths, a number follows its name.
    const [controllerName, handlerName = ''] = scanned.operationId.split(/[ []/);
    const controller = this.discovery.getControllers().find(({ name }) => name === controllerName)
      ?.metatype as new () => object;
    const handler = Reflect.get(controller.prototype as object, handlerName) as () => unknown;
    const { body, ...described } = this.reflector.get<Operation | undefined>(OPERATION, handler) ?? {
      summary: '',
    };
    return {
      ...described,
      method,
      path: path.replace(/\{(\w+)\}/g, ':$1'),
      group: this.reflector.get<string | undefined>(TAG, controller) ?? scanned.tags[0],
      status: Number(Object.keys(scanned.responses)[0]),
      callers: this.reflector.get<Callers | undefined>(CALLERS, handler),
      throttled: this.reflector.get<unknown>(THROTTLED, handler) !== undefined,
      errorFormat: this.reflector.get<FastifyContextConfig | undefined>(RouteConfig({}).KEY, handler)
        ?.errorFormat,
      parameters: scanned.parameters.map(withoutRepeats),
      body: body ? jsonSchema(body, 'input') : scanned.requestBody?.content['application/json'].schema,
    };
  }
}
