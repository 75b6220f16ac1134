import { Injectable } from '@nestjs/common';
import { AuthGuard } from '@nestjs/passport';
import { GoogleIdTokenStrategy } from './google-id-token.strategy.js';
import { guardOptions } from './guard-options.js';

/** Sets `request.caller` to a `SignInRequest`. */
@Injectable()
export class GoogleIdTokenGuard extends AuthGuard() {
  constructor(strategy: GoogleIdTokenStrategy) {
    super(guardOptions(strategy));
  }
}
