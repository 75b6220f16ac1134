import type { Access } from './store.js';
import type { Provider, User } from './types.js';

export interface SignInReply {
  user: User;
  is_new_user: boolean;
}

/** The operations that differ between the `tokens` mode and the `cookie` mode. */
export interface Session {
  /** Runs once, when the client is created. */
  resume(): Promise<void>;
  signIn(provider: Provider, request: object): Promise<SignInReply>;
  /** The current access token, even if it has expired. */
  currentAccess(): Promise<Access | undefined>;
  /** Returns a token newer than `old`, which another caller may have fetched already. Undefined when signed out. */
  renew(old: Access | undefined): Promise<Access | undefined>;
  signOut(): Promise<void>;
}
