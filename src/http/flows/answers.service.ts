import { Injectable } from '@nestjs/common';
import { isJsonObject, parseJsonObject } from '../../platform/common/json.js';
import { AppleIdTokenVerifier } from '../../providers/apple/apple-id-token.verifier.js';
import { IdTokenVerifier } from '../../providers/google/id-token.verifier.js';
import { withUnsignedName } from '../../providers/user-text.js';
import type { VerifiedIdentity } from '../../providers/verified-identity.js';
import { NoncesService } from '../../sessions/nonces.service.js';
import type { SignInRequest } from '../../sessions/sign-in.service.js';
import type { Answer, Flow } from './flow.js';

/** Checks the ID token with which a provider answers a flow. */
@Injectable()
export class AnswersService {
  constructor(
    private readonly google: IdTokenVerifier,
    private readonly apple: AppleIdTokenVerifier,
    private readonly nonces: NoncesService,
  ) {}

  /** The token must be from the flow's provider, and must have the flow's nonce. */
  async verify(flow: Flow, answer: Answer): Promise<SignInRequest> {
    const identity = await (flow.provider === 'apple'
      ? this.fromApple(answer)
      : this.google.verify(answer.credential ?? ''));
    return { identity, nonce: await this.nonces.check(identity, flow.nonce), deviceName: null };
  }

  private async fromApple({ id_token: token = '', user = '' }: Answer): Promise<VerifiedIdentity> {
    // The `user` field is not signed, so we take only the name from it, and never the email.
    const name = parseJsonObject(user)?.name;
    const { firstName, lastName } = isJsonObject(name) ? name : {};
    return withUnsignedName(await this.apple.verify(token), firstName, lastName);
  }
}
