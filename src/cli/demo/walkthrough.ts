import { setTimeout as delay } from 'node:timers/promises';
import { createRemoteJWKSet, jwtVerify } from 'jose';
import type { SignedInReply, TokenPair } from '../../auth/auth.schemas.js';
import { type JsonObject, parseJsonObject } from '../../platform/common/json.js';
import { accountFor } from '../../emulator/accounts.js';
import { claimsOf } from '../../emulator/claims.js';
import type { DemoEnvironment } from './demo-environment.js';
import { exchangeFields, SHOP_AUDIENCE, useStolenToken } from './stolen-token.js';

type Print = (line: string) => void;

/** Makes a request, prints the real answer, and stops the demo unless it is the one expected. */
async function tryStep(
  print: Print,
  label: string,
  expected: string,
  url: string,
  init: RequestInit,
): Promise<JsonObject> {
  const reply = await fetch(url, { ...init, signal: AbortSignal.timeout(10_000) });
  const body = parseJsonObject(await reply.text()) ?? {};
  const answer = `${reply.status}${typeof body.error === 'string' ? ` ${body.error}` : ''}`;
  print(`   ${label.padEnd(38)} ${answer}`);
  if (answer !== expected) throw new Error(`The demo went wrong: expected ${expected}.`);
  return body;
}

const post = (fields: Record<string, string>): RequestInit => ({
  method: 'POST',
  body: new URLSearchParams(fields),
});

export async function walkThrough(demo: DemoEnvironment, print: Print): Promise<void> {
  const step = tryStep.bind(undefined, print);
  const { google, serviceUrl: service, appUrl } = demo;

  print('1. An app posts a Google ID token, and gets a user and a session.');
  const idToken = await google.mintIdToken(claimsOf(accountFor('second@example.com')));
  const reply = await step('POST /v1/auth/google', '200', `${service}/v1/auth/google`, post({ idToken }));
  const session = reply as TokenPair & SignedInReply;
  print(
    `   ${session.is_new_user ? 'New' : 'Known'} user ${session.user.id}, ${session.user.email ?? 'no email'}`,
  );

  print('\n2. The app gets a token for the example API, which checks it by itself.');
  const exchange = post(exchangeFields(session.access_token, SHOP_AUDIENCE));
  const token = String(
    (await step('POST /oauth/token', '200', `${service}/oauth/token`, exchange)).access_token,
  );
  const keys = createRemoteJWKSet(new URL(`${service}/.well-known/jwks.json`));
  const { payload, protectedHeader } = await jwtVerify(token, keys, {
    issuer: service,
    audience: SHOP_AUDIENCE,
  });
  print(`   ${'Any JWT library, from our JWKS'.padEnd(38)} valid, ${protectedHeader.alg}`);
  const bearer = { headers: { authorization: `Bearer ${token}` } };
  await step('Example API, with the verifier', '200', `${appUrl}/api/orders`, bearer);

  print('\n3. A thief takes that token from the example API, and tries it elsewhere.');
  for (const { label, answer, refused } of await useStolenToken(service, token)) {
    print(`   ${label.padEnd(38)} ${answer}`);
    if (!refused) throw new Error('The demo went wrong: expected a refusal.');
  }

  print('\n4. Google reports the account hijacked.');
  const { status, ms } = await demo.reportHijacked(token);
  print(`   ${'POST /v1/risc/events'.padEnd(38)} ${status}`);
  if (status !== 202) throw new Error('The demo went wrong: expected 202.');
  print(`   The revocation reached the example API in ${ms} ms.`);

  print(
    `\n5. The session is dead, though its token had ${Number(payload.exp) - Math.floor(Date.now() / 1000)} s to live.`,
  );
  const refresh = post({ grant_type: 'refresh_token', refresh_token: session.refresh_token });
  await step('Example API', '401 token_revoked', `${appUrl}/api/orders`, bearer);
  await step("A gateway's check", '401 invalid_token', `${service}/v1/services/example-api/verify`, bearer);
  await step('The refresh token', '400 invalid_grant', `${service}/oauth/token`, refresh);
  await step(
    'The stolen ID token, once more',
    '401 id_token_revoked',
    `${service}/v1/auth/google`,
    post({ idToken }),
  );

  print('\n6. The user is deleted. A webhook tells the example app, which erases what it holds.');
  const { id } = session.user;
  print(`   ${'Its records before'.padEnd(38)} ${demo.customers.size}`);
  print(
    `   ${'DELETE /v1/admin/users/{id}'.padEnd(38)} ${(await demo.admin('DELETE', `/users/${id}`)).status}`,
  );
  for (let attempt = 0; demo.customers.has(id); attempt++) {
    if (attempt === 500) throw new Error('The demo went wrong: the example app kept its record.');
    await delay(20);
  }
  print(`   ${'Its records after'.padEnd(38)} ${demo.customers.size}`);
}

export function nextSteps({ google, serviceUrl, appUrl }: DemoEnvironment): string {
  return `
Try it from another terminal:

  ID=$(curl -s ${google.url}/emulator/id-token -d '{}' | cut -d'"' -f4)
  TOKEN=$(curl -s ${serviceUrl}/v1/auth/google -d "idToken=$ID" -d resource=${SHOP_AUDIENCE} | cut -d'"' -f4)
  curl -s ${appUrl}/api/orders -H "Authorization: Bearer $TOKEN"
  curl -s ${google.url}/emulator/push-event -d '{"type":"account-disabled","reason":"hijacking"}'
  curl -s ${appUrl}/api/orders -H "Authorization: Bearer $TOKEN"

Or see it in a browser (Ctrl-C stops the demo):

  Open ${appUrl}
  The console is at ${serviceUrl}/console, for Demo User
`;
}
