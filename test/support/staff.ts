import { startWithApple } from './apple.js';
import { newSub } from './client.js';
import { hiddenFields } from './forms.js';
import { useReceivers } from './receiver.js';
import { World } from './world.js';

export const ADMIN_ROLE = 'support';
export const TOURED_SERVICE = {
  SERVICE_ORDERS_AUDIENCE: 'https://orders.test',
  SERVICE_ORDERS_CALLS: 'orders',
};

/** One world for all the tests of a `describe`, with the console, a service, a webhook endpoint and, where allowed, Apple. */
export function useStaffedWorld(engine, overrides) {
  const world = new World();
  beforeAll(async () => {
    world.receiver = await newReceiver();
    const { env } = await world.prepare(engine, {
      ADMIN_ROLE,
      ...TOURED_SERVICE,
      ...world.receiver.settings(),
      ...overrides,
    });
    await (env.WORKSPACE_CUSTOMER_ID || env.GOOGLE_HOSTED_DOMAINS
      ? world.start()
      : startWithApple(world, overrides));
  });
  afterAll(() => world.stop());
  const newReceiver = useReceivers();
  return world;
}

/** A browser that is signed in to the console. */
export async function signInStaff({ api, origin }) {
  const sub = newSub();
  const email = `staff${sub}@gmail.com`;
  await api.admin('POST', '/invitations', { email, roles: [ADMIN_ROLE] });
  const cookie = await api.signInBrowser({ sub, email });
  const { id } = (await api.get('/v1/me', { cookie })).body;
  const get = (path = '') => api.get(`/console${path}`, { cookie });
  /** The hidden fields of the form that posts to `path`, from its page as it is now. */
  const fieldsOf = async (path) => {
    const page = /\/(delete|unlink\/\w+)$/.test(path) ? path : /^\/(users\/[^/]+|\w+)/.exec(path)[0];
    return hiddenFields((await get(page)).text, `/console${path}`) ?? { page_user: id };
  };
  return {
    id,
    email,
    cookie,
    get,
    fieldsOf,
    /** Opens the form's page, and sends the form with these fields. */
    post: async (path, form, headers) =>
      api.post(`/console${path}`, {
        cookie,
        form: { ...(await fieldsOf(path)), ...form },
        headers: { origin, ...headers },
      }),
  };
}
