import type { Access } from './store.js';
import type { Provider, User } from './types.js';

export interface SignInReply {
  user: User;
  is_new_user: boolean;
}

/** What differs between holding tokens and holding the cookie. */
export interface Session {
  /** At start. */
  resume(): Promise<void>;
  signIn(provider: Provider, request: object): Promise<SignInReply>;
  /** The access token at hand, however old. */
  held(): Promise<Access | undefined>;
  /** A newer one than `old`, which another caller may have fetched meanwhile. Undefined when signed out. */
  renew(old: Access | undefined): Promise<Access | undefined>;
  signOut(): Promise<void>;
}
