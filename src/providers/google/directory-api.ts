import { setTimeout as delay } from 'node:timers/promises';
import { z } from 'zod';
import { SECOND } from '../../platform/common/clock.js';
import { parseJsonObject } from '../../platform/common/json.js';
import { isGoogleSub, printable } from '../../platform/common/text.js';
import type { Settings } from '../../platform/config/settings.js';
import { DirectoryRefusal, isFinalRefusal, isQuotaRefusal } from './directory-refusals.js';
import { GoogleCredentials } from './google-credentials.js';
import { GOOGLE_URLS, type GoogleHttpService } from './google-http.service.js';
import { noReply, type RetryLimits, TransientError, withRetries } from './retry.js';

const SCOPE = 'https://www.googleapis.com/auth/admin.directory';
const TIMEOUT = 20 * SECOND;
const MAX_PAGES = 10_000;

/** The pauses add up to about four seconds. */
const RETRIES: RetryLimits = { retries: 5, within: 30 * SECOND };

/** Quotas are counted by the minute. In the middle of a list we wait that long, or its end might never be read. */
const QUOTA_RETRIES: RetryLimits = { retries: 10, within: 120 * SECOND };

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
  members: z.array(z.object({ id: z.string(), email: z.string(), type: z.string() }).partial()).default([]),
  nextPageToken: z.string().optional(),
});

export interface DirectoryUser {
  sub: string;
  email: string | undefined;
  /** `unknown` if the reply does not say. */
  state: 'active' | 'suspended' | 'archived' | 'deleted' | 'unknown';
}

export interface MemberList {
  subs: Set<string>;
  /** The groups that are members, by email or else by ID. */
  groups: string[];
  /** The group has the whole organisation as a member. */
  everyone: boolean;
}

const groupPath = (group: string): string => `groups/${encodeURIComponent(group)}`;

function stateOf(
  { suspended, archived, deletionTime }: z.infer<typeof userSchema>,
  list: 'deleted' | 'current',
): DirectoryUser['state'] {
  if (list === 'deleted') return deletionTime ? 'deleted' : 'unknown';
  if (suspended) return 'suspended';
  if (archived) return 'archived';
  return suspended === false ? 'active' : 'unknown';
}

/** A read-only client of Workspace's Directory API. It retries transient failures, and throws if a call still fails. */
export class DirectoryApi {
  /** How many calls were made so far. Each counts against the project's quota. */
  calls = 0;
  private readonly credentials: GoogleCredentials;
  private readonly scopes: string[];
  private readonly closing = new AbortController();

  constructor(
    private readonly http: GoogleHttpService,
    private readonly workspace: NonNullable<Settings['workspace']>,
    keyFile: string | undefined,
  ) {
    // Delegation fails if it is asked for a scope that it was not given.
    const names = ['user', ...(workspace.groupRoles.length > 0 ? ['group.member'] : [])];
    this.scopes = names.map((name) => `${SCOPE}.${name}.readonly`);
    this.credentials = new GoogleCredentials(http, { keyFile, subject: workspace.adminSubject }, this.scopes);
  }

  /** Yields the organisation's users, a page at a time. It does not search, because the search index can be a day old. */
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

  /** With `derived`, Google adds the members of nested groups. */
  async members(group: string, kind: 'direct' | 'derived', maxPages = Infinity): Promise<MemberList> {
    const found: MemberList = { subs: new Set(), groups: [], everyone: false };
    const query = {
      includeDerivedMembership: String(kind === 'derived'),
      maxResults: '200',
      fields: 'nextPageToken,members(id,email,type)',
    };
    let pages = 0;
    for await (const { members } of this.pages(`${groupPath(group)}/members`, query, printable(group))) {
      for (const { id, email = id, type } of members) {
        if (type === 'CUSTOMER') found.everyone ||= id === this.workspace.customerId;
        else if (type === 'GROUP' && email) found.groups.push(email.toLowerCase());
        else if (id) found.subs.add(id);
      }
      if (++pages >= maxPages) break;
    }
    return found;
  }

  /**
   * Covers nested groups too. Gives undefined if Google refuses the question, as it does for a user in another domain
   * than the group's who is not a direct member.
   */
  async hasMember(group: string, sub: string): Promise<boolean | undefined> {
    try {
      const reply = await this.get(`${groupPath(group)}/hasMember/${encodeURIComponent(sub)}`, {}, group);
      return typeof reply.isMember === 'boolean' ? reply.isMember : undefined;
    } catch (error) {
      if (isFinalRefusal(error)) return undefined;
      throw error;
    }
  }

  async hasDirectMember(group: string, sub: string): Promise<boolean> {
    try {
      await this.get(`${groupPath(group)}/members/${encodeURIComponent(sub)}`, {}, printable(group));
      return true;
    } catch (error) {
      if (isFinalRefusal(error) && error.isUnknownMember) return false;
      throw error;
    }
  }

  /** Ends the pauses between retries, now and later, so that a shutdown does not wait for them. */
  close(): void {
    this.closing.abort();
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

  private get(path: string, query: Record<string, string>, about: string): Promise<Record<string, unknown>> {
    const url = `${GOOGLE_URLS.directory}${path}?${String(new URLSearchParams(query))}`;
    return withRetries(
      () => this.getOnce(url, about),
      (error) => (query.pageToken && isQuotaRefusal(error) ? QUOTA_RETRIES : RETRIES),
      (milliseconds) => this.pause(milliseconds),
    );
  }

  private async getOnce(url: string, about: string): Promise<Record<string, unknown>> {
    const headers = { authorization: await this.credentials.authorization() };
    this.calls++;
    const reply = await this.http.request(url, { headers, timeout: TIMEOUT }).catch(noReply);
    if (reply.status === 401) this.credentials.reset();
    if (reply.status !== 200) throw new DirectoryRefusal(reply, about, this.scopes);
    const body = parseJsonObject(reply.text);
    if (!body) throw new TransientError(`Google's reply for ${about} is not JSON.`);
    return body;
  }

  private pause(milliseconds: number): Promise<void> {
    return delay(milliseconds, undefined, { signal: this.closing.signal });
  }
}
