import { ClientError, hasCode } from './errors.js';
import type { Service } from './service.js';
import type { Session, SignInReply } from './session.js';
import { type Access, accessOf, type Store } from './store.js';
import type { Provider, User } from './types.js';

/** A session that is held in the cookie. Access tokens are fetched with the cookie, and kept only in memory. */
export class CookieSession implements Session {
  private access: (Access & { userId: string }) | undefined;

  constructor(
    private readonly service: Service,
    private readonly store: Store,
  ) {}

  /** Asks the service, because its own pages can also sign in and out. If it is down, we keep the last known user. */
  async resume(): Promise<void> {
    await this.renew(undefined).catch(() => undefined);
  }

  async signIn(provider: Provider, json: object): Promise<SignInReply> {
    if (provider !== 'google')
      throw new ClientError(
        'invalid_options',
        "In the cookie mode, sign in with Apple on the service's /login page.",
      );
    return this.store.exclusively(async () => {
      const reply = await this.service.call<SignInReply>('/v1/auth/google/web', { json, expects: 'user' });
      this.access = undefined;
      await this.store.write({ user: reply.user });
      return reply;
    });
  }

  async currentAccess(): Promise<Access | undefined> {
    const { user } = await this.store.read();
    return user && this.access?.userId === user.id ? this.access : undefined;
  }

  renew(old: Access | undefined): Promise<Access | undefined> {
    return this.store.exclusively(async () => {
      const held = await this.currentAccess();
      if (held && held.token !== old?.token) return held;
      try {
        const call = { json: {}, expects: 'access_token' };
        const access = accessOf(await this.service.callWithRetries('/v1/auth/access-token', call));
        const user = await this.service.callWithRetries<User>('/v1/me', {
          token: access.token,
          expects: 'id',
        });
        this.access = { ...access, userId: user.id };
        await this.store.write({ user });
      } catch (error) {
        // With the cookie, `invalid_token` means that the session has ended.
        if (!hasCode(error, 'invalid_token')) throw error;
        await this.forget();
      }
      return this.access;
    });
  }

  signOut(): Promise<void> {
    return this.store.exclusively(async () => {
      await this.service.callWithRetries('/v1/auth/logout', { json: {} }).catch((error: unknown) => {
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
