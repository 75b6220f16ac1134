import { setTimeout as delay } from 'node:timers/promises';
import { z } from 'zod';
import { parseJsonObject } from '../../platform/common/json.js';
import { isGoogleSub } from '../../platform/common/text.js';
import type { Settings } from '../../platform/config/settings.js';
import { DirectoryRefusal } from './directory-refusals.js';
import { GoogleCredentials } from './google-credentials.js';
import { GOOGLE_URLS, type GoogleHttpService } from './google-http.service.js';

const SCOPE = 'https://www.googleapis.com/auth/admin.directory';
const PATIENCE = 20_000;
const RETRIES = [100, 400];
const MAX_PAGES = 10_000;

const userSchema = z.object({
  id: z.string().refine(isGoogleSub),
  primaryEmail: z.string().optional(),
  customerId: z.string().optional(),
  suspended: z.boolean().optional(),
  archived: z.boolean().optional(),
  deletionTime: z.string().optional(),
});

// Google leaves an empty list out.
const pageSchema = z.object({
  users: z.array(userSchema).default([]),
  members: z.array(z.object({ id: z.string().optional(), type: z.string().optional() })).default([]),
  nextPageToken: z.string().optional(),
});

export interface DirectoryUser {
  sub: string;
  email: string | undefined;
  /** `unknown` if the reply does not say. */
  state: 'active' | 'suspended' | 'archived' | 'deleted' | 'unknown';
}

export interface Members {
  subs: Set<string>;
  /** The group has the whole organisation as a member. */
  everyone: boolean;
}

function stateOf(
  { suspended, archived, deletionTime }: z.infer<typeof userSchema>,
  list: 'deleted' | 'current',
): DirectoryUser['state'] {
  if (list === 'deleted') return deletionTime ? 'deleted' : 'unknown';
  if (suspended) return 'suspended';
  if (archived) return 'archived';
  return suspended === false ? 'active' : 'unknown';
}

/** Workspace's Directory API, read-only. Anything but a clear answer throws. */
export class DirectoryApi {
  /** So far. Each counts against the project's quota. */
  calls = 0;
  private readonly credentials: GoogleCredentials;

  constructor(
    private readonly http: GoogleHttpService,
    private readonly workspace: NonNullable<Settings['workspace']>,
    keyFile: string | undefined,
  ) {
    // Delegation fails if it is asked for a scope that it was not given.
    const scopes = ['user', ...(workspace.groupRoles.length > 0 ? ['group.member'] : [])];
    const caller = { keyFile, subject: workspace.adminSubject };
    this.credentials = new GoogleCredentials(
      http,
      caller,
      scopes.map((name) => `${SCOPE}.${name}.readonly`),
    );
  }

  /** The organisation's own users, a page at a time. It lists them all: a search's index can be a day behind. */
  async *users(list: 'deleted' | 'current'): AsyncGenerator<DirectoryUser[]> {
    const { customerId } = this.workspace;
    const fields = `nextPageToken,users(${Object.keys(userSchema.shape).join()})`;
    const query = {
      customer: customerId,
      maxResults: '500',
      fields,
      ...(list === 'deleted' && { showDeleted: 'true' }),
    };
    for await (const { users } of this.pages('users', query, 'the users')) {
      yield users
        .filter((user) => (user.customerId ?? customerId) === customerId)
        .map((user) => ({ sub: user.id, email: user.primaryEmail, state: stateOf(user, list) }));
    }
  }

  /** Those of nested groups too. */
  async members(group: string, limit = Infinity): Promise<Members> {
    const found = { subs: new Set<string>(), everyone: false };
    const query = {
      includeDerivedMembership: 'true',
      maxResults: '200',
      fields: 'nextPageToken,members(id,type)',
    };
    for await (const { members } of this.pages(`groups/${encodeURIComponent(group)}/members`, query, group)) {
      for (const { id, type } of members) {
        if (type === 'CUSTOMER') found.everyone ||= id === this.workspace.customerId;
        else if (id && type !== 'GROUP') found.subs.add(id);
      }
      if (found.subs.size >= limit) break;
    }
    return found;
  }

  /** Undefined where Google will not say, as across two of an organisation's domains. */
  async hasMember(group: string, sub: string): Promise<boolean | undefined> {
    try {
      const reply = await this.get(
        `groups/${encodeURIComponent(group)}/hasMember/${encodeURIComponent(sub)}`,
        {},
        group,
      );
      return typeof reply?.isMember === 'boolean' ? reply.isMember : undefined;
    } catch (error) {
      if (error instanceof DirectoryRefusal && [400, 404].includes(error.status)) return undefined;
      throw error;
    }
  }

  private async *pages(
    path: string,
    query: Record<string, string>,
    about: string,
  ): AsyncGenerator<z.infer<typeof pageSchema>> {
    const tokens = new Set<string>();
    for (let pageToken: string | undefined; ;) {
      const page = pageSchema.safeParse(
        await this.get(path, { ...query, ...(pageToken && { pageToken }) }, about),
      ).data;
      if (!page) throw new Error(`Google's reply for ${about} is not a list.`);
      yield page;
      if (!(pageToken = page.nextPageToken)) return;
      if (tokens.has(pageToken) || tokens.add(pageToken).size > MAX_PAGES)
        throw new Error(`Google's list for ${about} does not end.`);
    }
  }

  private async get(
    path: string,
    query: Record<string, string>,
    about: string,
  ): Promise<Record<string, unknown> | undefined> {
    const url = `${GOOGLE_URLS.directory}${path}?${String(new URLSearchParams(query))}`;
    for (let attempt = 0; ; attempt++) {
      const headers = { authorization: await this.credentials.authorization() };
      this.calls++;
      const { status, text } = await this.http.request(url, { headers, timeout: PATIENCE });
      if (status === 200) return parseJsonObject(text);
      if (status === 401) this.credentials.reset();
      const pause = status >= 500 || status === 401 ? RETRIES[attempt] : undefined;
      if (pause === undefined) throw new DirectoryRefusal(status, text, about);
      await delay(pause);
    }
  }
}
