export interface User {
  /** Use this as the key for your own data about the user. */
  id: string;
  email: string | null;
  email_verified: boolean | null;
  email_authoritative: boolean;
  name: string | null;
  given_name: string | null;
  family_name: string | null;
  picture: string | null;
  locale: string | null;
  hosted_domain: string | null;
  /** Use these only to show or hide parts of the page. Your API must check the roles in the token. */
  roles: string[];
  profile: Record<string, unknown>;
  created_at: string;
}

export type Provider = 'google' | 'apple';

export interface IdTokenOptions {
  /** Who issued the ID token. Default: `google`. */
  provider?: Provider;
  /** The value from `nonce()`, even if you gave the provider its SHA-256. */
  nonce?: string;
}

/** Apple gives the app the user's name only once, and not in the token. Pass it on whenever you have it. */
export interface SignInOptions extends IdTokenOptions {
  givenName?: string | null;
  familyName?: string | null;
}

export interface SignedIn {
  user: User;
  isNewUser: boolean;
}

/** As `localStorage` or React Native's `AsyncStorage`. Each method may return a promise. */
export interface ClientStorage {
  getItem(key: string): string | null | undefined | Promise<string | null | undefined>;
  setItem(key: string, value: string): unknown;
  removeItem(key: string): unknown;
}

export interface ClientOptions {
  /** The service's `PUBLIC_URL`. In a page, its path will do. */
  url: string;
  /**
   * The origin of each API, with its `SERVICE_<NAME>_AUDIENCE`. Such an origin gets a token that only it accepts, and
   * never the general token or a cookie.
   *
   * @example
   * createClient({ url, audiences: { 'https://orders.example.com': 'https://orders.example.com' } });
   */
  audiences?: Readonly<Record<string, string>>;
  /** The origins of APIs that get the general token, with which they can do anything that the user can. */
  origins?: readonly string[];
  /** `cookie` keeps the session out of scripts' reach, and needs a page on the service's site. Default: `tokens`. */
  mode?: 'tokens' | 'cookie';
  /** Default: `localStorage`. Required where there is none, as in React Native. */
  storage?: ClientStorage;
  /** For the user's list of devices, such as "Pixel 9". */
  deviceName?: string;
}

/** The first two are ours. The others go to Google's `renderButton`. */
export interface ButtonOptions {
  onSignIn?: (result: SignedIn) => unknown;
  /** Called when a sign-in is refused, for example with `not_invited`. Default: an unhandled rejection. */
  onError?: (error: unknown) => unknown;
  locale?: string;
  theme?: 'outline' | 'filled_blue' | 'filled_black';
  size?: 'large' | 'medium' | 'small';
  text?: 'signin_with' | 'signup_with' | 'continue_with' | 'signin';
  shape?: 'rectangular' | 'pill';
  width?: number;
}

/** Its functions need no `this`, so they can be passed around. */
export interface Client {
  /** Null when signed out. Undefined until the stored session has been read. */
  readonly user: User | null | undefined;
  /** Resolves once `user` is known. */
  readonly ready: Promise<void>;
  /** Calls `listener` once the user is known, and at each change, in any tab. Returns a function that stops that. */
  onChange: (listener: (user: User | null) => unknown) => () => void;
  /** As `fetch`, with a fresh token for the origins that were given. After a 401 it refreshes and tries once more. */
  fetch: (input: string | URL | Request, init?: RequestInit) => Promise<Response>;
  /** A fresh general token. Null when signed out. */
  accessToken: () => Promise<string | null>;
  /**
   * The token that `fetch` would send to this URL, which may also be a WebSocket's. Null when signed out.
   *
   * @throws A `ClientError` with the code `invalid_options` if the URL's origin is in neither `audiences` nor `origins`.
   * @example
   * socket.send(await auth.accessTokenFor('wss://orders.example.com/live'));
   */
  accessTokenFor: (url: string | URL) => Promise<string | null>;
  /** Give it to Google's or Apple's library, and then to `signIn` or `link`. It lasts 10 minutes, for one sign-in. */
  nonce: () => Promise<string>;
  /** A token from Apple needs the `tokens` mode. With the cookie, send the user to the service's `/login` page. */
  signIn: (idToken: string, options?: SignInOptions) => Promise<SignedIn>;
  /** Adds another way for the current user to sign in. The user must have signed in within the last 10 minutes. */
  link: (idToken: string, options: Required<IdTokenOptions>) => Promise<void>;
  /** Loads Google's script and shows its button, which signs the user in. Resolves to a function that removes it. */
  renderButton: (parent: HTMLElement, options?: ButtonOptions) => Promise<() => void>;
  /**
   * With tokens, this works offline, and the service is told later. With the cookie or `everywhere`, the service
   * must answer.
   */
  signOut: (options?: { everywhere?: boolean }) => Promise<void>;
}
