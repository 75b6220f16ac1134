import { SweeperService } from '../../src/server/maintenance/sweeper.service.js';
import { claimsOf, newSub, outcome } from './client.js';
import { clock } from './clock.js';
import { Model } from './model.js';
import { syncNow } from './workspace.js';

export const GROUP = 'b@example.org';
const emailOf = (sub) => `p${sub}@gmail.com`;

const LIMITS = { token: 600, idle: 1800, max: 3600, grace: 30 };
export const SETTINGS = {
  ACCESS_TOKEN_TTL: String(LIMITS.token),
  SESSION_IDLE_TTL: String(LIMITS.idle),
  SESSION_MAX_TTL: String(LIMITS.max),
  KEY_ROTATION_PERIOD: '3650d',
  WORKSPACE_GROUP_ROLES: `${GROUP}=b`,
};

/** Does each step to the service and to the model, and compares. Sessions and events are picked newest first. */
export class Run {
  model = new Model(LIMITS);
  subs = [newSub(), newSub()];
  events = [];
  /** What the directory says, which the service learns at a sync. */
  directory = new Map();

  constructor(world) {
    this.world = world;
  }

  /** Puts the next pass that would run by itself a day away. */
  start = () => syncNow(this.world.api);

  async take({ action, replica, ...step }) {
    const api = this.world.replicas[replica];
    const session = this.model.sessions.at(-1 - (step.which % this.model.sessions.length));
    await this[action]({ ...step, api, session, sub: this.subs[step.who], time: clock.seconds() });
    // The replica that acted must know at once; the other, once it has read the log.
    await this.compare(api);
    const other = this.world.replicas[1 - replica];
    await other.sync();
    await this.compare(other);
  }

  async compare(api) {
    const time = clock.seconds();
    const checks = this.model.sessions.map(async (session) => {
      const { status, headers } = await api.verify(session.accessToken);
      const expected = this.model.accepts(session, time) ? [200, session.roles.join()] : [401, undefined];
      expect([status, headers['x-auth-roles']]).toEqual(expected);
    });
    const browsers = this.model.browsers.map(async ({ ended, cookie, token }) => {
      // Asking with a live cookie would count as use.
      if (ended) expect((await api.get('/v1/verify', { cookie })).status).toBe(401);
      if (token)
        expect((await api.verify(token)).status).toBe(!ended && time < claimsOf(token).exp ? 200 : 401);
    });
    await Promise.all([...checks, ...browsers]);
  }

  async finish() {
    const listed = new Set();
    for (let page = { more: true }; page.more;) {
      page = (await this.world.api.feed(page.cursor ? { after: page.cursor } : {})).body;
      for (const { sid } of page.revoked) listed.add(sid);
    }
    const time = clock.seconds();
    for (const session of this.model.sessions) {
      const { active } = (await this.world.api.introspect(session.current.text)).body;
      expect(active).toBe(this.model.isLive(session, time));
      if (time < session.tokenExpiresAt)
        expect(listed.has(claimsOf(session.accessToken).sid)).toBe(session.ended);
    }
  }

  async signIn({ api, sub, age, time }) {
    const reply = await api.trySignIn({ sub, email: emailOf(sub), iat: time - age });
    const expected = this.model.signIn(sub, time - age, time, api.env.SIGN_UP === 'invited');
    expect([outcome(reply), reply.body.is_new_user]).toEqual([expected.outcome, expected.isNew]);
    if (!expected.session) return;
    expect(reply.body.user.id).toBe((this.model.account(sub).user.id ??= reply.body.user.id));
    const { current } = expected.session;
    current.text = reply.body.refresh_token;
    Object.assign(expected.session, {
      accessToken: reply.body.access_token,
      owner: current,
      issued: [current],
    });
  }

  async signInBrowser({ api, sub, time }) {
    const { status, headers } = await api.postLoginForm(await api.mint({ sub, email: emailOf(sub) }));
    const { session } = this.model.signIn(
      sub,
      time,
      time,
      api.env.SIGN_UP === 'invited',
      this.model.browsers,
    );
    const cookie = status === 303 ? headers['set-cookie']?.[0].split(';')[0] : undefined;
    expect(Boolean(cookie)).toBe(Boolean(session));
    if (!session) return;
    session.cookie = cookie;
    this.model.account(sub).user.id ??= (await api.admin('GET', `/users?google_sub=${sub}`)).body.users[0].id;
  }

  /** After a pause long enough that the use is written before the reply. */
  async visit({ api, which }) {
    const browser = this.model.browsers.at(-1 - (which % this.model.browsers.length));
    if (!browser) return;
    await this.world.advance('90s');
    const { status, headers } = await api.get('/v1/verify', { cookie: browser.cookie });
    const expected = this.model.visit(browser, clock.seconds())
      ? [200, browser.roles.join()]
      : [401, undefined];
    expect([status, headers['x-auth-roles']]).toEqual(expected);
    browser.token = headers['x-auth-token'];
  }

  /** The answer comes in the next second. */
  async endEveryone({ api, time }) {
    expect((await api.admin('POST', '/sessions/end-all')).status).toBe(200);
    this.model.endEveryone(time);
    clock.advance(1000);
  }

  /** Whoever loses the reply keeps the token that they had. */
  async refresh({ api, session, holder, lost, copies, time }) {
    const token = session?.[holder];
    if (!token) return;
    const replies = await Promise.all(Array.from({ length: copies }, () => api.refresh(token.text)));
    for (const reply of replies) {
      expect(outcome(reply)).toBe(this.model.refresh(session, token, time));
      if (reply.status !== 200) continue;
      const { current } = session;
      if (!current.text) {
        expect(session.issued.map(({ text }) => text)).not.toContain(reply.body.refresh_token);
        session.issued.push(Object.assign(current, { text: reply.body.refresh_token }));
      }
      expect(reply.body.refresh_token).toBe(current.text);
      session.accessToken = reply.body.access_token;
      if (!lost) session[holder] = current;
    }
  }

  steal({ session, back }) {
    if (session) session.thief = session.issued.at(-1 - back);
  }

  wait = ({ seconds }) => this.world.advance(`${seconds}s`);
  sweep = ({ api }) => api.part(SweeperService).sweep();

  async logOut({ api, session, all, time }) {
    if (!session) return;
    const allowed = all ? this.model.accepts(session, time) : !session.keyWithdrawn;
    expect((await api.post('/v1/auth/logout', { token: session.accessToken, json: { all } })).status).toBe(
      allowed ? 204 : 401,
    );
    if (allowed && all) this.model.endSessions(session.sub, time);
    if (allowed) session.ended = true;
  }

  async revoke({ api, session }) {
    if (!session) return;
    expect((await api.post('/oauth/revoke', { form: { token: session.issued[0].text } })).status).toBe(200);
    session.ended = true;
  }

  async deleteSelf({ api, session, time }) {
    if (!session) return;
    const allowed = this.model.accepts(session, time);
    expect((await api.send('DELETE', '/v1/me', { token: session.accessToken })).status).toBe(
      allowed ? 204 : 401,
    );
    if (allowed) this.model.remove(session.sub, time);
  }

  async change({ api, sub, change }) {
    const { user } = this.model.account(sub);
    expect((await api.admin('PATCH', `/users/${user?.id}`, change)).status).toBe(user ? 200 : 404);
    if (user) this.model.change(sub, change);
  }

  async invite({ api, sub, roles, life, time }) {
    const invite = { email: emailOf(sub), roles, expires_at: new Date((time + life) * 1000) };
    expect((await api.admin('POST', '/invitations', invite)).status).toBe(201);
    this.model.account(sub).invitation = { roles, expiresAt: time + life };
  }

  async uninvite({ api, sub, time }) {
    const { invitations } = (await api.admin('GET', `/invitations?email=${emailOf(sub)}`)).body;
    expect(invitations).toHaveLength(Number(time < this.model.account(sub).invitation?.expiresAt));
    for (const { id } of invitations) await api.admin('DELETE', `/invitations/${id}`);
    this.model.account(sub).invitation = undefined;
  }

  /** The directory changes, and is read. If that fails, a later pass finds the change. */
  async staff({ api, sub, state, inGroup, fault, time }) {
    const { directory } = this.world.google;
    this.directory.set(sub, { state, inGroup });
    directory.setUser(sub, state);
    directory.setGroup(
      GROUP,
      [...this.directory].flatMap(([member, it]) => (it.inGroup ? member : [])),
    );
    directory.fault = fault;
    await syncNow(api);
    directory.fault = 'none';
    if (fault === 'none') for (const [member, entry] of this.directory) this.model.sync(member, entry, time);
  }

  async adminDelete({ api, sub, path, time }) {
    const { user } = this.model.account(sub);
    expect((await api.admin('DELETE', `/users/${user?.id}${path}`)).status).toBe(user ? 204 : 404);
    if (user && path) this.model.endSessions(sub, time);
    else if (user) this.model.remove(sub, time);
  }

  /** An event that is not delivered now may come late, twice or never. */
  async emit({ api, sub, kind, age, now, time }) {
    const event = { ...kind, sub, jti: newSub(), issuedAt: time - age };
    event.token = await this.world.google.mintEvent({
      ...kind,
      sub,
      claims: { jti: event.jti, iat: event.issuedAt },
    });
    this.events.push(event);
    if (now) await this.deliver({ api, which: 0, time });
  }

  async deliver({ api, which, time }) {
    const event = this.events.at(-1 - (which % this.events.length));
    if (!event) return;
    expect(outcome(await api.deliver(event.token))).toBe('202');
    this.model.receive(event, time);
  }

  /** The last few events at once, each twice. Of two in one second the later to arrive wins, so those are left out. */
  async wave({ api, time }) {
    const bySecond = new Map(this.events.slice(-6).map((event) => [`${event.sub} ${event.issuedAt}`, event]));
    const events = [...bySecond.values()].filter(({ issuedAt }) => issuedAt < time + 60);
    const replies = await Promise.all([...events, ...events].map(({ token }) => api.deliver(token)));
    for (const reply of replies) expect(outcome(reply)).toBe('202');
    for (const event of events) this.model.receive(event, time);
  }
}
