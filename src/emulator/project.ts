import { generateKeyPairSync, randomBytes, type KeyObject } from 'node:crypto';
import { subFor } from './accounts.js';

/** States of a Cloud project in which Google refuses stream calls with 403. */
export const PROJECT_FAULTS = [
  'none',
  'unauthorised-domain',
  'missing-role',
  'api-disabled',
  'no-oauth-client',
  'firebase-owned',
  'project-not-found',
  'not-service-account',
] as const;
export type ProjectFault = (typeof PROJECT_FAULTS)[number];

export interface ServiceAccountKey {
  type: 'service_account';
  project_id: string;
  private_key_id: string;
  private_key: string;
  client_email: string;
  client_id: string;
  auth_uri: string;
  token_uri: string;
  universe_domain: string;
}

export interface ServiceAccount {
  email: string;
  publicKey: KeyObject;
  /** Google also holds a private key, to sign for callers who may impersonate the account. */
  privateKey: KeyObject;
  /** Whether it holds `roles/riscconfigs.admin`, and may read the directory. */
  role: boolean;
}

/** What an OAuth access token stands for. */
export interface Access {
  /** Undefined for a person, as after `gcloud auth application-default login`. */
  account: ServiceAccount | undefined;
  scopes: string[];
  /** The Workspace user whom the account acts as. */
  subject: string | undefined;
  expiresAt: number;
}

export interface Stream {
  delivery: { delivery_method: string; url: string };
  events_requested: string[];
}

export const PROJECT_ID = 'tokensignin-emulator';

/** The one Cloud project that owns the client IDs, the service accounts and the event stream. */
export class Project {
  fault: ProjectFault = 'none';
  stream?: Stream;
  streamStatus: 'enabled' | 'disabled' = 'enabled';
  /** The access scopes of a Compute Engine VM. If undefined, the caller chooses the scopes, as on Cloud Run. */
  machineScopes: string[] | undefined;
  /** By key ID. */
  readonly serviceAccounts = new Map<string, ServiceAccount>();

  private readonly accessTokens = new Map<string, Access>();
  private attached: ServiceAccount | undefined;

  /** The account of the machine, whose tokens the metadata server gives out. */
  get attachedAccount(): ServiceAccount | undefined {
    return (this.attached ??= this.serviceAccounts.get(
      this.createServiceAccountKey('', true).private_key_id,
    ));
  }

  accountNamed(email: unknown): ServiceAccount | undefined {
    return [...this.serviceAccounts.values()].find((account) => account.email === email);
  }

  /** Issues an access token that is valid for an hour. */
  grant(account: ServiceAccount | undefined, scopes: string[], subject?: string): string {
    for (const [token, { expiresAt }] of this.accessTokens)
      if (expiresAt < Date.now()) this.accessTokens.delete(token);
    const token = `ya29.${randomBytes(24).toString('base64url')}`;
    this.accessTokens.set(token, { account, scopes, subject, expiresAt: Date.now() + 3_600_000 });
    return token;
  }

  accessOf(authorization = ''): Access | undefined {
    const access = this.accessTokens.get(authorization.replace(/^Bearer /i, ''));
    return access && access.expiresAt > Date.now() ? access : undefined;
  }

  createServiceAccountKey(origin: string, role: boolean): ServiceAccountKey {
    const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
    const kid = randomBytes(20).toString('hex');
    const email = `risc-${randomBytes(4).toString('hex')}@${PROJECT_ID}.iam.gserviceaccount.com`;
    this.serviceAccounts.set(kid, { email, publicKey, privateKey, role });
    return {
      type: 'service_account',
      project_id: PROJECT_ID,
      private_key_id: kid,
      private_key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
      client_email: email,
      client_id: subFor(email),
      // Not Google's own URLs, so that no library that follows them takes this key there.
      auth_uri: `${origin}/o/oauth2/auth`,
      token_uri: `${origin}/token`,
      universe_domain: 'googleapis.com',
    };
  }

  /** Why the registered stream would not deliver this type of event, or undefined if it would. */
  reasonToSkip(typeUri: string): string | undefined {
    if (!this.stream) return undefined;
    if (this.streamStatus === 'disabled') return 'The stream is disabled.';
    return this.stream.events_requested.includes(typeUri)
      ? undefined
      : 'The stream did not request this type.';
  }
}
