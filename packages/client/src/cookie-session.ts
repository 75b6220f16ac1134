import { ClientError, hasCode } from './errors.js';
import type { Service } from './service.js';
import type { Session, SignInReply } from './session.js';
import { type Access, accessOf, type Store } from './store.js';
import type { Provider, User } from './types.js';

/** The cookie is the session. Access tokens are traded for it, and kept in memory only. */
export class CookieSession implements Session {
  private access: (Access & { userId: string }) | undefined;

  constructor(
    private readonly service: Service,
    private readonly store: Store,
  ) {}

  /** The service's own pages sign in and out too, so it is asked. If it is down, the last known user stands. */
  async resume(): Promise<void> {
    await this.renew(undefined).catch(() => undefined);
  }

  async signIn(provider: Provider, json: object): Promise<SignInReply> {
    if (provider !== 'google')
      throw new ClientError(
        'invalid_options',
        "In the cookie mode, sign in with Apple on the service's /login page.",
      );
    return this.store.inTurn(async () => {
      const reply = await this.service.call<SignInReply>('/v1/auth/google/web', { json, expects: 'user' });
      this.access = undefined;
      await this.store.write({ user: reply.user });
      return reply;
    });
  }

  async held(): Promise<Access | undefined> {
    const { user } = await this.store.read();
    return user && this.access?.userId === user.id ? this.access : undefined;
  }

  renew(old: Access | undefined): Promise<Access | undefined> {
    return this.store.inTurn(async () => {
      const held = await this.held();
      if (held && held.token !== old?.token) return held;
      try {
        const call = { json: {}, expects: 'access_token' };
        const access = accessOf(await this.service.insist('/v1/auth/access-token', call));
        const user = await this.service.insist<User>('/v1/me', { token: access.token, expects: 'id' });
        this.access = { ...access, userId: user.id };
        await this.store.write({ user });
      } catch (error) {
        // For the cookie, this is what `invalid_grant` is for a refresh token.
        if (!hasCode(error, 'invalid_token')) throw error;
        await this.forget();
      }
      return this.access;
    });
  }

  signOut(): Promise<void> {
    return this.store.inTurn(async () => {
      await this.service.insist('/v1/auth/logout', { json: {} }).catch((error: unknown) => {
        if (!hasCode(error, 'invalid_token')) throw error;
      });
      await this.forget();
    });
  }

  private forget(): Promise<void> {
    this.access = undefined;
    return this.store.write({});
  }
}
