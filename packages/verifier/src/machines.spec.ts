import { once } from 'node:events';
import { Controller, Get, Module } from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import express from 'express';
import fastify from 'fastify';
import { decodeJwt } from 'jose';
import { callerOf, claimsOf, expressAuth, fastifyAuth, fetchAuth, tokenOf } from './index.js';
import { CurrentCaller, Machines, Public, Roles, VERIFIER, VerifierGuard } from './nest.js';
import { createTestIssuer } from './testing.js';

const [ORDERS, STOCK] = ['https://orders.test', 'https://stock.test'];
const issuer = createTestIssuer({ name: 'orders', audience: ORDERS, calls: [STOCK] });
const { verifier } = issuer;
const machines = ['nightly'];
const ROUTES = {
  users: {},
  admins: { roles: ['admin'] },
  job: { machines },
  'job-or-admin': { machines, roles: ['admin'] },
  'job-or-user': { machines, users: true },
};
const who = (caller) => ({ who: caller.type === 'machine' ? caller.service : caller.type });
const invalidOptions = expect.objectContaining({ code: 'invalid_options' });
const overHttp = (url, close) => ({ get: (name, headers) => fetch(`${url}/${name}`, { headers }), close });

async function startExpress() {
  const app = express();
  for (const [name, options] of Object.entries(ROUTES))
    app.get(`/${name}`, expressAuth(verifier, options), (request, reply) =>
      reply.json(who(callerOf(request))),
    );
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  return overHttp(`http://127.0.0.1:${server.address().port}`, () => server.close().closeAllConnections());
}

async function startFastify() {
  const app = fastify();
  for (const [name, options] of Object.entries(ROUTES))
    app.get(`/${name}`, { onRequest: fastifyAuth(verifier, options) }, (request) => who(callerOf(request)));
  return overHttp(await app.listen({ port: 0, host: '127.0.0.1' }), () => app.close());
}

function startFetch() {
  const handler = (request) => Response.json(who(callerOf(request)));
  return {
    get: (name, headers) => fetchAuth(verifier, handler, ROUTES[name])(new Request(ORDERS, { headers })),
    close: () => undefined,
  };
}

async function startNest() {
  @Controller()
  class Routes {
    @Get('users') users(@CurrentCaller() caller) {
      return who(caller);
    }
    @Get('admins') @Roles('admin') admins(@CurrentCaller() caller) {
      return who(caller);
    }
    @Get('job') @Public() @Machines(machines) job(@CurrentCaller() caller) {
      return who(caller);
    }
    @Get('job-or-user') @Machines(machines, { users: true }) any(@CurrentCaller() caller) {
      return who(caller);
    }
    @Get('job-or-admin') @Machines(machines) @Roles('admin') both(@CurrentCaller() caller) {
      return who(caller);
    }
  }
  const providers = [
    { provide: VERIFIER, useValue: verifier },
    { provide: APP_GUARD, useClass: VerifierGuard },
  ];
  @Module({ controllers: [Routes], providers })
  class AppModule {}
  const app = await NestFactory.create(AppModule, new FastifyAdapter(), { logger: false });
  await app.listen(0, '127.0.0.1');
  return overHttp(await app.getUrl(), () => app.close());
}

test.each([
  ['Express', startExpress],
  ['Fastify', startFastify],
  ['Nest', startNest],
  ['fetch', startFetch],
])('%s accepts a machine only where the route names it', async (_name, start) => {
  const [invalid, notAllowed, noRole] = [
    '401 invalid_token',
    '403 caller_not_allowed',
    '403 insufficient_role',
  ];
  const revoked = await issuer.machine('nightly');
  issuer.revoke(revoked);
  const everywhere = (outcome) => Object.keys(ROUTES).map(() => outcome);
  const table = [
    [issuer.signIn(), ['user', noRole, notAllowed, noRole, 'user']],
    [issuer.signIn({ roles: ['admin'] }), ['user', 'user', notAllowed, 'user', 'user']],
    [issuer.signIn({ actor: 'nightly' }), ['user', noRole, notAllowed, noRole, 'user']],
    [issuer.machine('nightly'), [invalid, invalid, 'nightly', 'nightly', 'nightly']],
    [issuer.machine('night'), [invalid, invalid, notAllowed, notAllowed, notAllowed]],
    [issuer.machine('nightly', { audience: STOCK }), everywhere(invalid)],
    [issuer.signIn({ audience: STOCK }), everywhere(invalid)],
    [issuer.signIn({ audience: issuer.generalAudience }), everywhere(invalid)],
    [issuer.signIn({ userId: 'service/nightly' }), everywhere(invalid)],
    [revoked, everywhere('401 token_revoked')],
  ];
  const app = await start();
  try {
    for (const [caller, expected] of table) {
      const outcomes = [];
      for (const name of Object.keys(ROUTES)) {
        const reply = await app.get(name, (await caller).headers);
        const body = await reply.json();
        outcomes.push(body.who ?? `${reply.status} ${body.error}`);
      }
      expect(outcomes).toEqual(expected);
    }
  } finally {
    await app.close();
  }
});

test('a handler that asks for the user fails for a machine', async () => {
  const route = fetchAuth(verifier, (request) => Response.json(claimsOf(request)), { machines });
  await expect(route(new Request(ORDERS, await issuer.machine('nightly')))).rejects.toThrow('callerOf');
});

test.each([
  { machines: [] },
  { machines: 'nightly' },
  { machines: undefined },
  { machines: ['*'] },
  { machines: ['a,b'] },
  { machine: ['nightly'] },
  { users: true },
  { machines, users: false },
])('the route options %j are refused', (options) => {
  expect(() => expressAuth(verifier, options)).toThrow(invalidOptions);
});

test('@Machines is refused on a controller, and with a list of arguments', () => {
  expect(() => Machines(machines)(class {})).toThrow(invalidOptions);
  expect(() => Machines('a', 'b')).toThrow(invalidOptions);
});

test("the test issuer's verifier gets tokens for the services in its calls", async () => {
  const ada = await issuer.signIn({ actor: 'shop' });
  const route = fetchAuth(
    verifier,
    async (request) => new Response(await verifier.exchangeToken(tokenOf(request), STOCK)),
  );
  expect(decodeJwt(await (await route(new Request(ORDERS, ada))).text())).toMatchObject({
    aud: STOCK,
    sub: ada.userId,
    act: { sub: 'service/orders', act: { sub: 'service/shop' } },
  });
  expect(decodeJwt(await verifier.machineToken(STOCK))).toMatchObject({ aud: STOCK, sub: 'service/orders' });
  await expect(verifier.machineToken('https://other.test')).rejects.toMatchObject({ code: 'invalid_target' });
});
