import 'reflect-metadata';
import { Controller, Module, Post, UseGuards } from '@nestjs/common';
import { DiscoveryModule, NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { RouteCheckService } from '../src/http/access/route-check.service.js';
import { Allow } from '../src/http/access/route.decorator.js';

const checksNoToken = { canActivate: () => true };
const checksToken = { canActivate: (context) => Boolean((context.getArgByIndex(0).caller = { sub: '1' })) };

/** Starts an app whose one route has these decorators, and says whether a request reaches the handler. */
async function reachesHandler(...decorators) {
  let reached = false;
  class Sample {
    handle() {
      reached = true;
    }
  }
  const descriptor = Object.getOwnPropertyDescriptor(Sample.prototype, 'handle');
  Reflect.decorate([Post(), ...decorators], Sample.prototype, 'handle', descriptor);
  Controller()(Sample);
  class Root {}
  Module({ imports: [DiscoveryModule], controllers: [Sample], providers: [RouteCheckService] })(Root);
  const app = await NestFactory.create(Root, new FastifyAdapter(), { logger: false, abortOnError: false });
  try {
    await app.init();
    await app.inject({ method: 'POST', url: '/' });
    return reached;
  } finally {
    await app.close();
  }
}

describe.each(['google', 'apple'])('a route that takes a token from %s', (provider) => {
  test('stops the start if it has no guard', async () => {
    await expect(reachesHandler(Allow(provider))).rejects.toThrow(
      `Sample.handle has no guard to check its token. Put @UseGuards below @Allow('${provider}').`,
    );
  });

  test('is closed unless one of its guards checks the token', async () => {
    expect(await reachesHandler(Allow(provider), UseGuards(checksNoToken))).toBe(false);
    expect(await reachesHandler(Allow(provider), UseGuards(checksNoToken, checksToken))).toBe(true);
  });
});
