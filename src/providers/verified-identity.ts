export const PROVIDERS = ['google', 'apple'] as const;
export type Provider = (typeof PROVIDERS)[number];

export const PROVIDER_NAMES: Record<Provider, string> = { google: 'Google', apple: 'Apple' };

/** What a checked ID token says about its holder. A claim that the provider left out is null. */
export interface VerifiedIdentity {
  provider: Provider;
  sub: string;
  /** Unix seconds. */
  issuedAt: number;
  expiresAt: number;
  /** The app that asked for the token. On Android this differs from the audience. */
  clientId: string;
  nonce: string | null;
  email: string | null;
  emailVerified: boolean | null;
  /** Whether the email is one of Apple's relay addresses. */
  emailPrivate: boolean | null;
  name: string | null;
  givenName: string | null;
  familyName: string | null;
  picture: string | null;
  locale: string | null;
  hostedDomain: string | null;
}
