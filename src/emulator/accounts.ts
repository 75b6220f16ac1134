import { createHash } from 'node:crypto';

/** The profile claims of a Google account. */
export interface Account {
  sub: string;
  email?: string;
  email_verified?: boolean;
  name?: string;
  given_name?: string;
  family_name?: string;
  hd?: string;
}

const RECENT_LIMIT = 20;

/** A 21-digit ID like Google's. It depends only on the address, so it stays the same after a restart. */
export function subFor(email: string): string {
  const digest = createHash('sha256').update(email.toLowerCase()).digest('hex');
  return String(10n ** 20n + (BigInt(`0x${digest}`) % 10n ** 19n));
}

function sample(role: string, email: string, more: Partial<Account> = {}): Account & { email: string } {
  const names = { name: `${role} User`, given_name: role, family_name: 'User' };
  return { sub: subFor(email), email, email_verified: true, ...names, ...more };
}

/** The account that tokens and events are for when no account is named. */
export const DEFAULT_ACCOUNT = sample('Demo', 'demo@example.com');

export const SAMPLE_ACCOUNTS: readonly Account[] = [
  DEFAULT_ACCOUNT,
  sample('Second', 'second@example.com'),
  sample('Workspace', 'workspace@example.org', { hd: 'example.org' }),
  sample('Unverified', 'unverified@example.net', { email_verified: false }),
];

/** The sample account with this address, or one made up for it. */
export function accountFor(email: string): Account {
  const sub = subFor(email);
  const name = email.replace(/@[^@]*$/, '');
  return SAMPLE_ACCOUNTS.find((known) => known.sub === sub) ?? { sub, email, email_verified: true, name };
}

/** The accounts that ID tokens were last minted for, so that the console can send events about them. */
export class RecentAccounts {
  private recent: Account[] = [];

  constructor(private readonly samples: readonly Account[] = SAMPLE_ACCOUNTS) {}

  remember({ sub, email, name }: Record<string, unknown>): void {
    if (typeof sub !== 'string' || sub === '') return;
    const text = (claim: unknown): string | undefined => (typeof claim === 'string' ? claim : undefined);
    const others = this.recent.filter((account) => account.sub !== sub);
    this.recent = [{ sub, email: text(email), name: text(name) }, ...others].slice(0, RECENT_LIMIT);
  }

  /** Newest first, then the samples that were not used yet. */
  list(): Account[] {
    const unused = this.samples.filter(({ sub }) => !this.recent.some((account) => account.sub === sub));
    return [...this.recent, ...unused];
  }
}
