import { Injectable } from '@nestjs/common';
import { AuthGuard } from '@nestjs/passport';
import { AppleIdTokenStrategy } from './apple-id-token.strategy.js';
import { guardOptions } from './guard-options.js';

/** Sets `request.caller` to a `SignInRequest`. */
@Injectable()
export class AppleIdTokenGuard extends AuthGuard() {
  constructor(strategy: AppleIdTokenStrategy) {
    super(guardOptions(strategy));
  }
}
