import { hasCode } from './errors.js';
import type { Service } from './service.js';
import type { Session, SignInReply } from './session.js';
import { type Access, accessOf, type State, type Store } from './store.js';
import type { Provider } from './types.js';

interface Pair {
  access_token: string;
  refresh_token: string;
  expires_in: number;
}

/** Removes the session from the state, and adds its refresh token to the list of those to revoke. */
function without({ refreshToken, ending = [] }: State): State {
  const all = refreshToken ? [...ending, refreshToken].slice(-5) : ending;
  return all.length > 0 ? { ending: all } : {};
}

export class TokenSession implements Session {
  constructor(
    private readonly service: Service,
    private readonly store: Store,
  ) {}

  resume(): Promise<void> {
    if (typeof addEventListener === 'function') addEventListener('online', () => void this.revokeEnded());
    void this.revokeEnded();
    return Promise.resolve();
  }

  async signIn(provider: Provider, json: object): Promise<SignInReply> {
    const reply = await this.store.exclusively(async (state) => {
      const given = await this.service.call<SignInReply & Pair>(`/v1/auth/${provider}`, {
        json,
        expects: 'refresh_token',
      });
      await this.store.write({
        ...without(state),
        user: given.user,
        refreshToken: given.refresh_token,
        access: accessOf(given),
      });
      return given;
    });
    void this.revokeEnded();
    return reply;
  }

  async currentAccess(): Promise<Access | undefined> {
    return (await this.store.read()).access;
  }

  renew(old: Access | undefined): Promise<Access | undefined> {
    return this.store.exclusively(async ({ refreshToken, access, ending }) => {
      if (!refreshToken || access?.token !== old?.token) return access;
      const json = { grant_type: 'refresh_token', refresh_token: refreshToken };
      // After a lost reply it is safe to send the same token again: the service accepts it until its successor is
      // used.
      const pair = await this.service
        .callWithRetries<Pair>('/oauth/token', { json, expects: 'refresh_token' })
        .catch((error: unknown) => {
          if (!hasCode(error, 'invalid_grant')) throw error;
        });
      // Without Web Locks, another tab may have signed out or in meanwhile.
      const state = await this.store.read();
      if (state.refreshToken !== refreshToken) return state.access;
      const next: State = pair
        ? { ...state, refreshToken: pair.refresh_token, access: accessOf(pair) }
        : { ending };
      await this.store.write(next);
      return next.access;
    });
  }

  async signOut(): Promise<void> {
    await this.store.exclusively((state) => this.store.write(without(state)));
    await this.revokeEnded();
  }

  /** A token that cannot be revoked stays stored. We try again at the next start, or when the device is online. */
  private async revokeEnded(): Promise<void> {
    try {
      for (const token of (await this.store.read()).ending ?? []) {
        await this.service.call('/oauth/revoke', { json: { token } });
        await this.store.exclusively((state) => {
          const rest = state.ending?.filter((it) => it !== token);
          return this.store.write({ ...state, ending: rest?.length ? rest : undefined });
        });
      }
    } catch {
      // Tried again later.
    }
  }
}
