import { parseJsonObject } from '../../platform/common/json.js';

export const SHOP_AUDIENCE = 'https://shop.example';
export const PAYMENTS_AUDIENCE = 'https://payments.example';

export interface Attempt {
  label: string;
  /** The HTTP status and the error code, such as `401 invalid_token`. */
  answer: string;
  refused: boolean;
}

/** The fields of a token exchange (RFC 8693). */
export const exchangeFields = (token: string, resource: string): Record<string, string> => ({
  grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
  subject_token: token,
  subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
  resource,
});

/** Does what a thief would do with a token taken from the example API, and returns the service's real answers. */
export async function useStolenToken(serviceUrl: string, token: string): Promise<Attempt[]> {
  const headers = { authorization: `Bearer ${token}` };
  const body = new URLSearchParams(exchangeFields(token, PAYMENTS_AUDIENCE));
  const requests: [label: string, path: string, init: RequestInit][] = [
    ["Pass the payments service's gateway", '/v1/services/payments/verify', { headers }],
    ['Exchange it for a payments token', '/oauth/token', { method: 'POST', body }],
    ["List the user's devices", '/v1/me/sessions', { headers }],
    ['Delete the account', '/v1/me', { method: 'DELETE', headers }],
  ];
  const attempts: Attempt[] = [];
  for (const [label, path, init] of requests) {
    const reply = await fetch(serviceUrl + path, { ...init, signal: AbortSignal.timeout(10_000) });
    const { error } = parseJsonObject(await reply.text()) ?? {};
    const answer = `${reply.status}${typeof error === 'string' ? ` ${error}` : ''}`;
    attempts.push({ label, answer, refused: reply.status === 400 || reply.status === 401 });
  }
  return attempts;
}
