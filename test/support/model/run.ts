import { SweeperService } from '../../../src/server/maintenance/sweeper.service.js';
import { newAppleSub } from '../apple.js';
import { claimsOf, eventually, newSub, outcome } from '../client.js';
import { clock } from '../clock.js';
import { asApp } from '../linking.js';
import { syncNow } from '../workspace.js';
import { accountSteps, emailOf, GROUP } from './account-steps.js';
import { Model, providerOf } from './model.js';

/** Imports compare the times of these steps, so each gets a second of its own. */
const DATED = ['change', 'link', 'replace', 'import', 'restore'];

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
  subs = [newSub(), newSub(), newAppleSub(), newAppleSub()];
  events = [];
  /** What the directory says, which the service learns at a sync. */
  directory = new Map();

  constructor(world, receiver) {
    Object.assign(this, { world, receiver }, accountSteps);
  }

  /** Puts the next pass that would run by itself a day away. */
  start = () => syncNow(this.world.api);

  async take({ action, replica, ...step }) {
    if (DATED.includes(action)) await this.world.advance('1s');
    const sub = this.subs[step.who];
    // Only the last replica has Apple.
    const api = this.world.replicas.at(sub && providerOf(sub) === 'apple' ? -1 : replica);
    const session = this.model.sessions.at(-1 - (step.which % this.model.sessions.length));
    const { user } = sub ? this.model.identity(sub) : {};
    await this[action]({ ...step, api, session, sub, user, time: clock.seconds() });
    // The replica that acted must know at once. The others must know once they have read the log.
    await this.compare(api);
    const others = this.world.replicas.filter((other) => other !== api);
    await Promise.all(others.map((other) => other.sync()));
    await this.compare(others[0]);
  }

  async learnId(api, sub) {
    const { user } = this.model.identity(sub);
    if (user) user.id ??= (await api.admin('GET', `/users?q=${sub}`)).body.users[0].id;
  }

  /** The admin API, and the app that has taken all webhooks, must both see each user as the model does. */
  async compareUsers() {
    const { api } = this.world;
    this.receiver.answer = () => 204;
    await eventually(async () => {
      await api.admin('POST', '/webhooks/app/send-now');
      const waiting = await api.sql('SELECT type FROM webhook_events');
      // The clock is frozen, and a lease ends only if it moves.
      if (waiting.length > 0) await this.world.advance('1s');
      expect(waiting).toEqual([]);
    });
    const summary = (user) =>
      user?.id && [user.roles, user.disabled, user.identities.map((it) => it.subject ?? it.sub)];
    const messages = this.receiver.taken.map(({ data }) => data).sort((a, b) => a.sequence - b.sequence);
    for (const user of this.model.users) {
      const expected = user.identities.length > 0 ? summary(user) : undefined;
      const heard = messages.findLast((data) => data.user_id === user.id).user;
      const stored = (await api.admin('GET', `/users/${user.id}`)).body;
      expect([summary(stored), summary(heard)]).toEqual([expected, expected]);
    }
    this.receiver.taken.length = this.receiver.attempts.length = 0;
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
    await this.compareUsers();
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
    const reply = await asApp(api).trySignIn(providerOf(sub), { sub, email: emailOf(sub), iat: time - age });
    const expected = this.model.signIn(sub, time - age, time, api.env.SIGN_UP === 'invited');
    expect([outcome(reply), reply.body.is_new_user]).toEqual([expected.outcome, expected.isNew]);
    if (!expected.session) return;
    expect(reply.body.user.id).toBe((expected.session.user.id ??= reply.body.user.id));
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
    await this.learnId(api, sub);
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
    if (allowed && all) this.model.endSessions(session.user, time);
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
    if (allowed) this.model.remove(session.user, time);
  }

  async notify({ api, sub, type, time }) {
    expect(outcome(await asApp(api).notify({ type, sub }))).toBe('200');
    this.model.receive({ jti: newSub(), sub, type, issuedAt: time }, time);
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

  /**
   * Sends the last few events at once, each twice. Events whose order would matter are left out: those of one second, and
   * those about a user with a link that one of them could remove.
   */
  async burst({ api, time }) {
    const bySecond = new Map(this.events.slice(-6).map((event) => [`${event.sub} ${event.issuedAt}`, event]));
    const events = [...bySecond.values()].filter(
      ({ sub, issuedAt }) =>
        issuedAt < time + 60 && this.model.linksOnProbation(this.model.identity(sub).user).length === 0,
    );
    const replies = await Promise.all([...events, ...events].map(({ token }) => api.deliver(token)));
    for (const reply of replies) expect(outcome(reply)).toBe('202');
    for (const event of events) this.model.receive(event, time);
  }
}
