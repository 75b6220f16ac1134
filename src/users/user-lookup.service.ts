import { Injectable } from '@nestjs/common';
import { AuditService } from '../events/audit/audit.service.js';
import { printable } from '../platform/common/text.js';
import { PROVIDERS } from '../providers/verified-identity.js';
import { hasUser } from './account.js';
import { type AdminUser, toAdminUser } from './user-views.js';
import { UsersService } from './users.service.js';

const idsOf = (users: AdminUser[]): string => users.map(({ id }) => id).join(', ');

/** Finds whom an operator means by an ID, an email, or a subject at Google or Apple. */
@Injectable()
export class UserLookupService {
  constructor(
    private readonly users: UsersService,
    private readonly audit: AuditService,
  ) {}

  /** An email can belong to several users. */
  async find(name: string): Promise<AdminUser[]> {
    const byId = await this.users.find(name);
    const bySubject = await Promise.all(
      PROVIDERS.map((provider) => this.users.findAccount({ provider, subject: name })),
    );
    const byEmail = await this.users.list({ email: name, limit: 100 });
    const all = [...[byId, ...bySubject].filter(hasUser).map(toAdminUser), ...byEmail.users];
    if (all.length === 0) throw new Error(`No user has the ID, email or Google sub "${printable(name)}".`);
    return [...new Map(all.map((user) => [user.id, user])).values()];
  }

  /** Anyone can put any address on a Google account. So for a grant, an email counts only if Google vouches for it. */
  async userId(name: string, { grants = false } = {}): Promise<string> {
    const found = await this.find(name);
    const isProven = (user: AdminUser): boolean =>
      user.id === name ||
      user.identities.some(({ subject }) => subject === name) ||
      (user.email_authoritative && user.email_verified === true);
    const [user, ...others] = grants ? found.filter(isProven) : found;
    if (!user) {
      throw new Error(
        "Google does not vouch that this address is still its holder's, so it cannot be used to grant anything. " +
          `Ask the person for their user ID, and name that. The address is on: ${idsOf(found)}`,
      );
    }
    if (others.length > 0)
      throw new Error(`That matches several users. Name one by ID: ${idsOf([user, ...others])}`);
    return user.id;
  }

  /** A deleted user's entries are still there, under an ID that names nobody. */
  async idInAuditLog(name: string): Promise<string> {
    const { events } = await this.audit.list({ user_id: name, limit: 1 });
    return events.length > 0 ? name : this.userId(name);
  }
}
