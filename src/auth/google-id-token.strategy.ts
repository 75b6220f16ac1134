import { Injectable } from '@nestjs/common';
import { PassportStrategy } from '@nestjs/passport';
import type { FastifyRequest } from 'fastify';
import { Strategy } from 'passport-custom';
import { ApiError } from '../platform/common/errors.js';
import { Metrics } from '../platform/common/metrics.js';
import { validate } from '../platform/common/validation.js';
import { IdTokenVerifier } from '../providers/google/id-token.verifier.js';
import type { SignInRequest } from '../sessions/sign-in.service.js';
import { NoncesService } from '../sessions/nonces.service.js';
import { signInSchema } from './auth.schemas.js';

/** A bad name is tidied or dropped, and never costs a sign-in. */
function deviceName(given: unknown): string | null {
  if (typeof given !== 'string') return null;
  const tidy = given.replace(/[\s\p{Cc}\p{Cs}\p{Bidi_Control}]+/gu, ' ').trim();
  return Array.from(tidy).slice(0, 60).join('') || null;
}

@Injectable()
export class GoogleIdTokenStrategy extends PassportStrategy(Strategy, 'google-id-token') {
  constructor(
    private readonly verifier: IdTokenVerifier,
    private readonly nonces: NoncesService,
    private readonly metrics: Metrics,
  ) {
    super();
  }

  async validate(request: FastifyRequest): Promise<SignInRequest> {
    try {
      const body = validate(signInSchema, request.body);
      const token = [body.idToken, body.idtoken, body.id_token, body.credential].find(Boolean)?.trim();
      if (!token) throw new ApiError('invalid_request', 'Send the Google ID token in the field idToken.');
      const identity = await this.verifier.verify(token);
      // A form cannot leave a field out without leaving it empty.
      const nonce = await this.nonces.check(identity, body.nonce || undefined);
      return { identity, nonce, deviceName: deviceName(body.device_name) };
    } catch (error) {
      this.metrics.signIns.inc({ outcome: ApiError.from(error).code });
      throw error;
    }
  }
}
