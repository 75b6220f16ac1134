import { sign } from 'node:crypto';
import type { FastifyInstance } from 'fastify';
import { decodeJwt, type JWTPayload, jwtVerify } from 'jose';
import { z } from 'zod';
import { EmulatorError } from '../errors.js';
import type { Google } from '../google.js';
import type { Project, ServiceAccount } from '../project.js';
import { googleApi, GoogleApiError } from './api-error.js';
import { fieldsOf, jsonOf, sameOriginOnly, validate } from './requests.js';

const CLOUD_PLATFORM = 'https://www.googleapis.com/auth/cloud-platform';
const JWT_BEARER = 'urn:ietf:params:oauth:grant-type:jwt-bearer';

const bearer = (token: string): object => ({ access_token: token, token_type: 'Bearer', expires_in: 3599 });

async function readAssertion(project: Project, assertion: string): Promise<[ServiceAccount, JWTPayload]> {
  try {
    const account = project.accountNamed(decodeJwt(assertion).iss);
    const checks = {
      algorithms: ['RS256'],
      audience: 'https://oauth2.googleapis.com/token',
      requiredClaims: ['exp'],
    };
    if (account) return [account, (await jwtVerify(assertion, account.publicKey, checks)).payload];
  } catch {
    // Google gives one answer for all of these.
  }
  throw new EmulatorError('Invalid JWT Signature.', 400, 'invalid_grant');
}

/** Where access tokens come from: a key, a person's login, impersonation, or the machine's metadata server. */
export function credentialRoutes(app: FastifyInstance, { project, directory }: Google): void {
  app.post('/token', { onRequest: sameOriginOnly }, async (request) => {
    const { grant_type: grant, assertion } = fieldsOf(request);
    // Every refresh token is accepted, and stands for a person who may impersonate every account.
    if (grant === 'refresh_token') return bearer(project.grant(undefined, [CLOUD_PLATFORM]));
    if (grant !== JWT_BEARER) throw new EmulatorError('Invalid grant_type.', 400, 'unsupported_grant_type');
    const [account, { scope, sub }] = await readAssertion(project, String(assertion));
    // Every account has domain-wide delegation.
    if (sub && !directory.find(sub))
      throw new EmulatorError('Invalid email or User ID', 400, 'invalid_grant');
    return bearer(project.grant(account, String(scope).split(' '), sub));
  });

  googleApi(app, '/v1/projects/-/serviceAccounts', (api) =>
    api.post<{ Params: { call: string } }>('/:call', (request) => {
      const [email, method] = request.params.call.split(':');
      const [access, account] = [
        project.accessOf(request.headers.authorization),
        project.accountNamed(email),
      ];
      if (!access) throw new GoogleApiError(401, 'Request had invalid authentication credentials.');
      if (!access.scopes.includes(CLOUD_PLATFORM))
        throw new GoogleApiError(403, 'Request had insufficient authentication scopes.');
      if (!account)
        throw new GoogleApiError(403, "Permission 'iam.serviceAccounts.getAccessToken' denied on resource.");
      if (method === 'signBlob') {
        const { payload } = validate(z.object({ payload: z.base64() }), jsonOf(request));
        return {
          signedBlob: sign('sha256', Buffer.from(payload, 'base64'), account.privateKey).toString('base64'),
        };
      }
      const { scope } = validate(z.object({ scope: z.array(z.string()) }), jsonOf(request));
      return { accessToken: project.grant(account, scope), expireTime: new Date(Date.now() + 3_599_000) };
    }),
  );

  app.get<{ Params: { '*': string } }>('/computeMetadata/v1/*', (request, reply) => {
    if (request.headers['metadata-flavor'] !== 'Google')
      throw new EmulatorError('Send the header Metadata-Flavor: Google.', 403, 'forbidden');
    reply.header('metadata-flavor', 'Google');
    const { scopes } = fieldsOf(request);
    switch (request.params['*']) {
      case 'instance':
        return 'service-accounts/';
      case 'instance/service-accounts/default/email':
        return project.attachedAccount?.email;
      case 'instance/service-accounts/default/token':
        return bearer(
          project.grant(
            project.attachedAccount,
            project.machineScopes ?? (typeof scopes === 'string' ? scopes.split(',') : [CLOUD_PLATFORM]),
          ),
        );
      default:
        throw new EmulatorError('The emulator has no such metadata.', 404, 'not_found');
    }
  });
}
