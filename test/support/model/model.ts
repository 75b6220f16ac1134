export const providerOf = (sub) => (sub.includes('.') ? 'apple' : 'google');

/** The contract, as plainly as it can be put: no storage, no caches, no locks. Times are seconds. */
export class Model {
  identities = new Map();
  /** Every user that there has been. A deleted one has no identities. */
  users = [];
  sessions = [];
  browsers = [];
  seenEvents = new Set();

  constructor(limits) {
    this.limits = limits;
  }

  identity(sub) {
    if (!this.identities.has(sub))
      this.identities.set(sub, {
        sub,
        cutoff: 0,
        blocked: false,
        blockedAsOf: 0,
        left: false,
        groupRoles: [],
      });
    return this.identities.get(sub);
  }

  isLive(session, now) {
    return !session.ended && now < session.expiresAt;
  }

  /** Whether the session's newest access token is accepted. */
  accepts(session, now) {
    return !session.ended && now < session.tokenExpiresAt;
  }

  use(session, now) {
    session.expiresAt = Math.min(now + this.limits.idle, session.createdAt + this.limits.max);
    session.tokenExpiresAt = Math.min(now + this.limits.token, session.expiresAt);
    session.roles = this.rolesOf(session.user);
  }

  rolesOf(user) {
    return user ? [...new Set([...user.roles, ...user.identities.flatMap((it) => it.groupRoles)])] : [];
  }

  /** A user who loses a role by `change` is signed out. */
  changingRoles(user, change) {
    const before = this.rolesOf(user);
    change();
    if (before.some((role) => !this.rolesOf(user).includes(role))) this.endSessions(user);
  }

  endSessions(user, cutoff = 0) {
    for (const session of [...this.sessions, ...this.browsers])
      if (session.user === user) session.ended = true;
    for (const identity of user?.identities ?? []) identity.cutoff = Math.max(identity.cutoff, cutoff);
  }

  endEveryone(now) {
    for (const session of this.sessions) session.keyWithdrawn = true;
    for (const user of this.users) {
      this.endSessions(user, now);
      user.cutoff = now;
    }
  }

  /** A pass that has read the directory without trouble. */
  sync(sub, { state, inGroup }, now) {
    const identity = this.identity(sub);
    if (state !== 'active' && !identity.left) {
      this.endSessions(identity.user, now);
      identity.cutoff = Math.max(identity.cutoff, now);
    }
    identity.left = state !== 'active';
    this.changingRoles(
      identity.user,
      () => (identity.groupRoles = inGroup && state !== 'deleted' ? ['b'] : []),
    );
  }

  refusal({ blocked, banned, left, cutoff, user }, issuedAt) {
    if (blocked || banned || left || user?.disabled || user?.identities.some((it) => it.left))
      return '403 account_disabled';
    return issuedAt <= Math.max(cutoff, user?.cutoff ?? 0) ? '401 id_token_revoked' : undefined;
  }

  createUser(identity, roles) {
    const user = { roles, disabled: false, cutoff: 0, identities: [identity] };
    this.users.push(user);
    Object.assign(identity, { user, onProbation: false });
  }

  signIn(sub, issuedAt, now, invitedOnly, list = this.sessions) {
    const identity = this.identity(sub);
    const refusal = this.refusal(identity, issuedAt);
    if (refusal) return { outcome: refusal };
    const isNew = !identity.user;
    if (isNew) {
      const invitation = now < identity.invitation?.expiresAt ? identity.invitation : undefined;
      if (invitedOnly && !invitation) return { outcome: '403 not_invited' };
      this.createUser(identity, invitation?.roles ?? []);
      identity.invitation = undefined;
    }
    identity.hasEmail = true;
    const session = { identity, user: identity.user, createdAt: now, current: {}, ended: false };
    this.use(session, now);
    list.push(session);
    return { outcome: '200', isNew, session };
  }

  /** A token is any object. On success, the reply has `session.current`. */
  refresh(session, token, now) {
    if (!this.isLive(session, now)) return '400 invalid_grant';
    if (token !== session.current && token !== session.parent) {
      session.ended = session.reused = true;
      return '400 invalid_grant';
    }
    if (token === session.current || now >= session.rotatedAt + this.limits.grace)
      Object.assign(session, { parent: token, current: {}, rotatedAt: now });
    this.use(session, now);
    return '200';
  }

  /** The use of a cookie is recorded, as a refresh is. */
  visit(session, now) {
    if (this.isLive(session, now)) this.use(session, now);
    return this.isLive(session, now);
  }

  invite(sub, invitation) {
    const identity = this.identity(sub);
    if (identity.hasEmail) return '409 user_exists';
    identity.invitation = invitation;
    return '201';
  }

  change(user, { roles = user.roles, disabled = user.disabled }) {
    user.restricted ||= user.roles.some((role) => !roles.includes(role)) || (disabled && !user.disabled);
    this.changingRoles(user, () => Object.assign(user, { roles, disabled }));
    if (user.disabled) this.endSessions(user);
  }

  /** The identity leaves its user. */
  detach(identity, now) {
    const { user } = identity;
    for (const session of [...this.sessions, ...this.browsers])
      if (session.identity === identity) session.ended = true;
    this.changingRoles(user, () => (user.identities = user.identities.filter((it) => it !== identity)));
    if (identity.hasEmail) identity.invitation = undefined;
    const cutoff = Math.max(identity.cutoff, now);
    Object.assign(identity, {
      user: undefined,
      hasEmail: false,
      removed: true,
      banned: user.disabled,
      cutoff,
    });
  }

  remove(user, now) {
    for (const identity of user.identities) this.detach(identity, now);
  }

  /** No history is long enough for a probation to end. */
  linksOnProbation(user) {
    return user?.identities.slice(1).filter((it) => it.onProbation) ?? [];
  }

  identityOf(user, provider) {
    return user.identities.find(({ sub }) => providerOf(sub) === provider);
  }

  link(session, sub, now) {
    const [{ user }, identity] = [session, this.identity(sub)];
    if (!this.accepts(session, now)) return '401 invalid_token';
    if (now - session.createdAt > 600) return '403 sign_in_again';
    const refusal = this.refusal(identity, now);
    if (refusal) return refusal;
    if (identity.user) return identity.user === user ? '200' : '409 identity_in_use';
    if (this.identityOf(user, providerOf(sub))) return '409 provider_already_linked';
    user.identities.push(Object.assign(identity, { user, onProbation: true, hasEmail: true }));
    return '200';
  }

  unlink(session, provider, now) {
    if (!this.accepts(session, now)) return '401 invalid_token';
    const { user } = session;
    const identity = this.identityOf(user, provider);
    if (!identity) return '404 not_found';
    if (user.identities.every((it) => it === identity || it.blocked)) return '409 last_identity';
    if (this.linksOnProbation(user).some((it) => it !== identity)) return '409 link_on_probation';
    this.detach(identity, now);
    return '204';
  }

  adminUnlink(identity, now) {
    const { user } = identity;
    if (!user) return '404 not_found';
    if (user.identities.length === 1) return '409 last_identity';
    this.detach(identity, now);
    this.endSessions(user, now);
    return '204';
  }

  replace(user, sub, deletesOther, now) {
    const identity = this.identity(sub);
    const { user: other, hasEmail, cutoff } = identity;
    if (!user) return '404 not_found';
    if (other === user) return '200';
    if (identity.banned || identity.blocked || identity.left || other?.disabled)
      return '409 identity_unusable';
    if (other && !deletesOther) return '409 identity_in_use';
    if (other) this.remove(other, now);
    const old = this.identityOf(user, providerOf(sub));
    const place = old ? user.identities.indexOf(old) : 1;
    for (const leaving of new Set([...this.linksOnProbation(user), old ?? []].flat()))
      this.detach(leaving, now);
    this.endSessions(user, now);
    Object.assign(identity, {
      user,
      hasEmail,
      onProbation: false,
      cutoff: Math.max(cutoff, other?.cutoff ?? 0),
    });
    user.identities.splice(place, 0, identity);
    return '200';
  }

  /** A line of a file that does not say how old it is. It never gives back what was taken away, unless asked to. */
  import(sub, { roles, disabled }, bringBack) {
    const identity = this.identity(sub);
    if (identity.banned || (identity.removed && !bringBack && !identity.user)) return;
    if (!identity.user) return void (this.createUser(identity, roles), (identity.user.disabled = disabled));
    const { user } = identity;
    const gains = roles.some((role) => !user.roles.includes(role)) || (user.disabled && !disabled);
    const withheld = {
      roles: user.roles.filter((role) => roles.includes(role)),
      disabled: user.disabled || disabled,
    };
    this.change(user, gains && user.restricted && !bringBack ? withheld : { roles, disabled });
  }

  receive({ jti, sub, type, reason, issuedAt }, now) {
    if (this.seenEvents.has(jti) || now - issuedAt >= 90 * 86_400) return;
    this.seenEvents.add(jti);
    const identity = this.identity(sub);
    const time = Math.min(issuedAt, now + 60);
    const blocks =
      ['account-purged', 'account-deleted'].includes(type) || (type === 'account-disabled' && !reason);
    if (blocks || reason === 'hijacking' || type.endsWith('-revoked')) {
      this.endSessions(identity.user);
      identity.cutoff = Math.max(identity.cutoff, time);
    }
    if ((blocks || type === 'account-enabled') && time >= identity.blockedAsOf)
      Object.assign(identity, { blocked: blocks, blockedAsOf: time });
    if (reason === 'hijacking' || ['sessions-revoked', 'account-credential-change-required'].includes(type)) {
      for (const link of this.linksOnProbation(identity.user))
        if (link !== identity || reason === 'hijacking') this.detach(link, now);
    }
  }
}
