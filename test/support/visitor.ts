import { newAppleSub } from './apple.js';
import { hiddenFields } from './forms.js';

const ENTITIES = { '&amp;': '&', '&quot;': '"', '&lt;': '<', '&gt;': '>', '&#39;': "'" };
const unescape = (text) => text.replace(/&[#\w]+;/g, (entity) => ENTITIES[entity]);

/** A browser without scripts or pages: it keeps cookies, and leaves them out of a POST from another site. */
export class Visitor {
  cookies = new Map();

  constructor(world, send = (...request) => world.api.send(...request)) {
    this.world = world;
    this.transport = send;
  }

  async send(method, path, form, headers) {
    const cookie = [...this.cookies].map((pair) => pair.join('=')).join('; ') || undefined;
    const reply = await this.transport(method, path, { cookie, form, headers });
    for (const line of reply.headers['set-cookie'] ?? []) this.cookies.set(...line.split(';')[0].split('='));
    return reply;
  }

  get = (path, headers) => this.send('GET', path, undefined, headers);
  post = (path, form) => this.send('POST', path, form, { origin: this.world.origin });
  me = async () => (await this.get('/v1/me')).body;

  /** Posts a provider's answer from its site, and sends the form of the page that comes back, if there is one. */
  async deliver(form) {
    const reply = await this.transport('POST', '/login', {
      form,
      headers: { origin: 'https://provider.example' },
    });
    const action = /<form[^>]*action="([^"]+)"/.exec(reply.text)?.[1];
    if (!action) return reply;
    const fields = Object.entries(hiddenFields(reply.text, action));
    return this.post(action, Object.fromEntries(fields.map(([name, value]) => [name, unescape(value)])));
  }

  /** What Apple posts after the user has signed in at `url`. */
  async appleAnswer(url, account = {}) {
    const asked = Object.fromEntries(new URL(unescape(url)).searchParams);
    const { idToken, code, user } = await this.world.apple.authorize({
      sub: newAppleSub(),
      clientId: asked.client_id,
      redirectUri: asked.redirect_uri,
      nonce: asked.nonce,
      scopes: asked.scope?.split(' ') ?? [],
      ...account,
    });
    return { state: asked.state, code, id_token: idToken, ...(user && { user: JSON.stringify(user) }) };
  }

  async startAtApple(account, returnTo = '/account') {
    const { headers } = await this.get(`/login?provider=apple&return_to=${encodeURIComponent(returnTo)}`);
    return this.appleAnswer(headers.location, account);
  }

  async signInWithApple(account) {
    await this.deliver(await this.startAtApple(account));
    return this;
  }

  async signInWithGoogle(claims) {
    this.cookies.set(...(await this.world.api.signInBrowser(claims)).split('='));
    return this;
  }

  /** Opens the page that links `provider`, and returns that provider's answer. */
  async startLink(provider, account) {
    const { text } = await this.get(`/account?link=${provider}&page_user=${(await this.me()).id}`);
    if (provider === 'apple')
      return this.appleAnswer(/class="apple-button" href="([^"]+)"/.exec(text)[1], account);
    const [nonce, state] = [/data-nonce="([^"]+)"/, /name="state" value="([^"]+)"/].map(
      (it) => it.exec(text)[1],
    );
    return { state, credential: await this.world.api.mint({ nonce, ...account }) };
  }

  link = async (provider, account) => this.deliver(await this.startLink(provider, account));
}
