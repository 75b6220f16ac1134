import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { AuthGuard } from '@nestjs/passport';
import passport from 'passport';
import { GoogleIdTokenStrategy } from './google-id-token.strategy.js';

/** Leaves an `SignInRequest` in `request.caller`. */
@Injectable()
export class GoogleIdTokenGuard extends AuthGuard() {
  constructor(strategy: GoogleIdTokenStrategy) {
    // Passport's names are global, so two apps in one process need different ones. Never pass it the strategy
    // itself: it copies a strategy for each request only when it looks one up, and requests would swap results.
    const name = `google-id-token:${randomUUID()}`;
    passport.use(name, strategy);
    super({ defaultStrategy: name, property: 'caller' });
  }
}
