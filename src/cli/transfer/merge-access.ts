import { isoTime } from '../../platform/common/clock.js';
import { PROVIDER_NAMES } from '../../providers/verified-identity.js';
import { GOOGLE_FLAGS } from '../../users/account-status.js';
import {
  type Account,
  hasUser,
  identityOf,
  missingFrom,
  union,
  type UserAccount,
} from '../../users/account.js';
import { claimsChanged } from '../../users/claims.js';
import type { Match } from './decision.js';
import { IDENTITY_FIELDS } from './fields.js';
import type { Incoming } from './incoming.js';
import { nameOf } from './line-identity.js';

type Access = Pick<Incoming['columns'], 'roles' | 'claims' | 'flags' | 'disabled'>;

/** The ways in which `wanted` gives the user more than they have. */
export function gains(user: UserAccount, wanted: Access, matches: Match[]): string[] {
  const { roles = [], claims = {}, flags = user.flags, disabled = user.disabled } = wanted;
  const listed = (what: string, names: string[]): string[] =>
    names.length > 0 ? [`${what}: ${names.join(', ')}`] : [];
  const joining = matches.filter(({ owner }) => owner?.id !== user.id);
  return [
    ...(user.disabled && !disabled ? ['is enabled again'] : []),
    ...listed('gains roles', missingFrom(user.roles, roles)),
    ...listed(
      'gets claims',
      claimsChanged(user.claims, claims).filter((name) => Object.hasOwn(claims, name)),
    ),
    ...listed('loses flags', missingFrom([...flags, ...GOOGLE_FLAGS], user.flags)),
    ...listed(
      'can also sign in with',
      joining.map(({ given }) => nameOf(given)),
    ),
  ];
}

/** The part of `wanted` that only takes access away. */
export function withoutGains(user: UserAccount, { roles, claims, flags, disabled }: Access): Access {
  return {
    roles: roles && user.roles.filter((role) => roles.includes(role)),
    claims:
      claims &&
      Object.fromEntries(Object.entries(user.claims).filter(([name]) => Object.hasOwn(claims, name))),
    flags: flags && union(user.flags, flags),
    disabled: user.disabled || disabled,
  };
}

export function withheldNote(user: UserAccount, withheld: string[]): string {
  return (
    `Access was taken from the user ${user.id} at ${isoTime(user.restricted_at)}, and this line may be older. ` +
    `So this was not applied: the user ${withheld.join('; ')}. To apply it anyway, add --bring-back.`
  );
}

/** Warns when a provider's block is lifted, or does not end up as the line says. */
export function blockWarnings(after: Account, matches: Match[]): string[] {
  return matches.flatMap(({ given, stored }) => {
    const blocked = identityOf(after, given.provider)?.blocked ?? false;
    const { blockedAsOf } = IDENTITY_FIELDS[given.provider];
    if (stored?.blocked && !blocked)
      return `${nameOf(given)} is no longer blocked: the line has a later decision by ${PROVIDER_NAMES[given.provider]}.`;
    if (!given.block || given.block.blocked === blocked) return [];
    return `${nameOf(given)} stays ${blocked ? 'blocked' : 'unblocked'}: ${blockedAsOf} is not later than the stored one.`;
  });
}

/** A column such as `blocked` in another app's table may be meant as a ban, which Google's block is not. */
export function partialBlockWarnings(after: Account, { identities }: Incoming): string[] {
  const [google, apple] = identities;
  if (!hasUser(after) || after.disabled || !google?.block?.blocked || !apple || apple.block) return [];
  return [
    'blocked_by_google does not stop this user from signing in with Apple. To ban a user, use disabled.',
  ];
}
