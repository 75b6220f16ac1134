export { callerOf, claimsOf, type RouteOptions, tokenOf } from './authorize.js';
export { createVerifier } from './create-verifier.js';
export { VerifierError, type VerifierErrorCode } from './errors.js';
export { expressAuth } from './express.js';
export { fastifyAuth } from './fastify.js';
export { fetchAuth } from './fetch.js';
export type { Caller, MachineClaims, ServiceVerifier } from './service-types.js';
export type { Actor, Claims, ClaimsWith, Revocation, Verifier, VerifierOptions } from './types.js';
