import type { FastifyInstance, FastifyRequest } from 'fastify';
import { CUSTOMER_ID, type Directory, type DirectoryUser } from '../directory.js';
import type { Google } from '../google.js';
import { googleApi, GoogleApiError } from './api-error.js';

type Query = Record<string, string | undefined>;
type Call = FastifyRequest<{ Querystring: Query; Params: Record<'group' | 'key', string> }>;

const refusal = (code: GoogleApiError['code'], reason: string, message: string): GoogleApiError =>
  new GoogleApiError(code, message, { errors: [{ message, domain: 'global', reason }] });

const notFound = (what: string): GoogleApiError => refusal(404, 'notFound', `Resource Not Found: ${what}`);

const PAGE_TOKEN_LIFETIME = 3 * 86_400_000;

const quotaError = (): GoogleApiError => refusal(403, 'userRateLimitExceeded', 'User rate limit exceeded.');
const serverError = (): GoogleApiError =>
  refusal(503, 'backendError', 'Service unavailable. Please try again');

/** Fails every eighth call, in each of Google's four transient ways in turn. */
function failSometimes(calls: number, { socket }: FastifyRequest): void {
  if (calls % 8 !== 0) return;
  const kind = (calls / 8) % 4;
  if (kind === 1) throw refusal(429, 'rateLimitExceeded', 'Rate limit exceeded.');
  if (kind === 2) throw quotaError();
  if (kind === 3) socket.resetAndDestroy();
  throw serverError();
}

async function checkCall({ project, directory }: Google, request: FastifyRequest): Promise<void> {
  const { headers, url } = request;
  directory.calls++;
  const access = project.accessOf(headers.authorization);
  const scope = `/auth/admin.directory.${url.includes('/groups/') ? 'group.member' : 'user'}.readonly`;
  if (!access) throw refusal(401, 'authError', 'Request had invalid authentication credentials.');
  if (!access.scopes.some((it) => it.endsWith(scope)))
    throw refusal(403, 'insufficientPermissions', 'Request had insufficient authentication scopes.');
  if (directory.fault === 'forbidden' || !(access.subject ?? access.account?.role))
    throw refusal(403, 'forbidden', 'Not Authorized to access this resource/api');
  if (directory.fault === 'quota') throw quotaError();
  if (directory.fault === 'error') throw serverError();
  if (directory.fault === 'flaky') failSometimes(directory.calls, request);
  if (directory.fault === 'hang') await new Promise(() => undefined);
}

/** How many of a list's entries are shown under the current fault. */
function shownLength({ fault }: Directory, name: string, query: Query, length: number): number {
  if (fault === 'empty' || (fault === 'empty-groups' && name === 'members')) return 0;
  const isShort =
    fault === 'partial' || (fault === 'short-derived' && query.includeDerivedMembership === 'true');
  return isShort ? Math.ceil(length / 2) : length;
}

/** Builds one page of a list. Like Google, it leaves out the field of an empty list. */
function page(
  directory: Directory,
  name: string,
  all: string[],
  most: number,
  query: Query,
  show: (id: string) => object,
): object {
  const { maxResults = name === 'users' ? '100' : '200', pageToken = `at-0-${Date.now()}` } = query;
  const [, start, issuedAt] = /^at-(\d+)-(\d+)$/.exec(pageToken) ?? [];
  const [size, from] = [Number(maxResults), Number(start)];
  if (!(size >= 1 && size <= most && Date.now() - Number(issuedAt) < PAGE_TOKEN_LIFETIME))
    throw refusal(400, 'invalid', 'Invalid Input');
  if (directory.fault === 'broken-pages' && from > 0) throw serverError();
  const length = shownLength(directory, name, query, all.length);
  const to = Math.min(length, from + Math.min(size, directory.pageSize));
  return {
    kind: `admin#directory#${name}`,
    ...(to > from && { [name]: all.slice(from, to).map(show) }),
    ...(to < length && { nextPageToken: `at-${to}-${Date.now()}` }),
  };
}

function showUser({ id, email, state }: DirectoryUser): object {
  const user = { kind: 'admin#directory#user', id, primaryEmail: email };
  if (state === 'deleted') return { ...user, deletionTime: new Date().toISOString() };
  return {
    ...user,
    customerId: CUSTOMER_ID,
    suspended: state === 'suspended',
    archived: state === 'archived',
  };
}

function showMember(directory: Directory, id: string): object {
  return {
    kind: 'admin#directory#member',
    id,
    email: id.includes('@') ? id : directory.users.get(id)?.email,
    role: 'MEMBER',
    type: id === CUSTOMER_ID ? 'CUSTOMER' : id.includes('@') ? 'GROUP' : 'USER',
  };
}

const domainOf = (email: string): string => email.slice(email.lastIndexOf('@') + 1).toLowerCase();

function addCalls(api: FastifyInstance, directory: Directory): void {
  const userOf = (id: string): DirectoryUser => directory.users.get(id) as DirectoryUser;
  const membersOf = (group: string, nested: boolean): string[] => {
    if (directory.foreignGroups.has(group.toLowerCase()))
      throw refusal(403, 'forbidden', 'Not Authorized to access this resource/api');
    const members = directory.members(group, nested);
    if (members) return members;
    throw notFound('groupKey');
  };

  api.get('/users', ({ query }: Call) => {
    if (query.customer !== CUSTOMER_ID && query.customer !== 'my_customer')
      throw refusal(400, 'badRequest', 'Bad Request');
    const [, state, wanted] = /^is(Suspended|Archived)=(true|false)$/.exec(query.query ?? '') ?? [];
    if (query.query && !state)
      throw refusal(400, 'invalid', 'The emulator searches only by isSuspended or isArchived.');
    const all = directory.userIds(query.showDeleted === 'true');
    const ids = state ? all.filter((id) => String(userOf(id).state === state.toLowerCase()) === wanted) : all;
    return page(directory, 'users', ids, 500, query, (id) => showUser(userOf(id)));
  });

  api.get('/users/:key', ({ params }: Call) => {
    const user = directory.find(params.key);
    if (!user) throw notFound('userKey');
    return showUser(user);
  });

  api.get('/groups/:group/members', ({ params, query }: Call) =>
    page(
      directory,
      'members',
      membersOf(params.group, query.includeDerivedMembership === 'true'),
      200,
      query,
      (id) => showMember(directory, id),
    ),
  );

  // This finds direct members only.
  api.get('/groups/:group/members/:key', ({ params }: Call) => {
    const id = directory.find(params.key)?.id ?? params.key;
    if (!membersOf(params.group, false).includes(id)) throw notFound('memberKey');
    return showMember(directory, id);
  });

  api.get('/groups/:group/hasMember/:key', ({ params }: Call) => {
    const [direct, user] = [membersOf(params.group, false), directory.find(params.key)];
    if (!user) throw notFound('memberKey');
    if (direct.includes(user.id)) return { isMember: true };
    // Google looks into nested groups only for a user in the group's own domain.
    if (domainOf(user.email) !== domainOf(params.group))
      throw refusal(400, 'invalid', 'Invalid Input: memberKey');
    return { isMember: membersOf(params.group, true).includes(user.id) };
  });
}

/** The part of Workspace's Directory API that reads users and group members. */
export function directoryRoutes(app: FastifyInstance, google: Google): void {
  googleApi(app, '/admin/directory/v1', (api) => {
    api.addHook('onRequest', (request) => checkCall(google, request));
    addCalls(api, google.directory);
  });
}
