import { readFileSync } from 'node:fs';
import { type AuthClient, GoogleAuth, Impersonated, type JWTInput, JWTAccess } from 'google-auth-library';
import { isJsonObject, parseJsonObject } from '../../platform/common/json.js';
import { printable } from '../../platform/common/text.js';
import { GOOGLE_URLS, type GoogleHttpService } from './google-http.service.js';
import { noReply, TransientError } from './retry.js';

const CLOUD_PLATFORM = 'https://www.googleapis.com/auth/cloud-platform';
const TYPES = /^(service_account|impersonated_service_account|authorized_user|external_account\w*)$/;

/** The identity with which we call Google. If no field is set, the application default credentials are used. */
export interface Caller {
  /** A service account's key, or any other file of credentials. */
  keyFile?: string | undefined;
  /** The email of a service account to act as. */
  impersonate?: string | undefined;
  /** The email of a Workspace user to act as, under domain-wide delegation. */
  subject?: string | undefined;
}

function readCredentials(path: string): JWTInput {
  let text: string;
  try {
    text = readFileSync(path, 'utf8');
  } catch (error) {
    // eslint-disable-next-line preserve-caught-error -- the cause quotes the path, and people sometimes paste the key there
    throw new Error(
      `Cannot read the key file (${(error as NodeJS.ErrnoException).code ?? 'unknown'}). Check its path.`,
    );
  }
  const file = parseJsonObject(text.trim()) ?? {};
  if (typeof file.private_key === 'string' || TYPES.test(String(file.type))) return file;
  throw notAKey(path);
}

const notAKey = (path = 'The file'): Error =>
  new Error(`${path} is not a service account key. Create a JSON key under IAM, Service accounts.`);

export const MISSING_SCOPES = /insufficient.*scopes/i;

/** A Compute Engine VM's tokens have the VM's access scopes, whichever scopes we ask for. */
export const scopesRemedy = (scopes: string[]): string =>
  `The access token needs ${scopes.join(', ')}. On Compute Engine, add that to the VM's access scopes ` +
  '(`gcloud compute instances set-service-account --scopes`), or give a key file in GOOGLE_APPLICATION_CREDENTIALS.';

const REMEDIES: [RegExp, string][] = [
  [MISSING_SCOPES, scopesRemedy([CLOUD_PLATFORM])],
  [
    /unauthorized_client|access_denied|Invalid email/i,
    "Check WORKSPACE_ADMIN_SUBJECT, and that domain-wide delegation gives the service account's client ID the read-only scopes.",
  ],
  [
    /default credentials/i,
    'Run this as a service account, or after `gcloud auth application-default login`, or give a key file in GOOGLE_APPLICATION_CREDENTIALS.',
  ],
  [
    /impersonate|iam\.serviceAccounts/i,
    'Grant the caller roles/iam.serviceAccountTokenCreator on that service account, and enable the IAM Service Account Credentials API.',
  ],
  [
    /invalid_grant|invalid_rapt/i,
    "The key or the login is no longer valid, or this machine's clock is wrong.",
  ],
];

const isTransientStatus = (status: number): boolean => status >= 500 || status === 429;

/** The library's errors have the request in `config`, and a `response` if one came. */
function isTransient(error: unknown): boolean {
  const { config, response } = error as { config?: object; response?: { status: number } };
  if (response) return isTransientStatus(response.status);
  return config !== undefined || error instanceof TransientError;
}

/** The library's errors contain the request and its credentials, so only the message is kept. */
function credentialsError(error: unknown): Error {
  const { message, response } = error as { message: string; response?: { data?: unknown } };
  const code =
    isJsonObject(response?.data) && typeof response.data.error === 'string' ? response.data.error : '';
  const said = printable(message.includes(code) ? message : `${code}: ${message}`).slice(0, 500);
  const remedy = REMEDIES.find(([symptom]) => symptom.test(said))?.[1] ?? '';
  const Failure = isTransient(error) ? TransientError : Error;
  return new Failure(`Google gave no access token: ${said}\n${remedy}`.trim());
}

const encoded = (part: object): string => Buffer.from(JSON.stringify(part)).toString('base64url');

/** Gets access tokens through google-auth-library. Nothing is read or fetched until it is needed. */
export class GoogleCredentials {
  private connection: Promise<{ auth: GoogleAuth; client: AuthClient }> | undefined;
  private delegated: { token: string; until: number } | undefined;

  constructor(
    private readonly http: GoogleHttpService,
    private readonly caller: Caller,
    private readonly scopes: string[],
  ) {}

  /** Gives an `Authorization` header. With an `audience` and a key file, it is a self-signed JWT and needs no call. */
  async authorization(audience?: string): Promise<string> {
    const { keyFile, impersonate } = this.caller;
    const key = audience && keyFile && !impersonate ? readCredentials(keyFile) : {};
    if (audience && key.private_key) {
      try {
        const signer = new JWTAccess(key.client_email, key.private_key, key.private_key_id);
        if (key.client_email && key.private_key_id)
          return signer.getRequestHeaders(audience).get('authorization') ?? '';
      } catch {
        // The library's error may quote the key.
      }
      throw notAKey(keyFile);
    }
    try {
      const { auth, client } = await (this.connection ??= this.connect());
      const { subject } = this.caller;
      const token = await (
        subject ? this.delegate(auth, subject) : client.getAccessToken().then((it) => it.token)
      ).catch((error: unknown) => {
        throw credentialsError(error);
      });
      return `Bearer ${token ?? ''}`;
    } catch (error) {
      this.reset();
      throw error;
    }
  }

  /** Drops the cached tokens. The next call reads the credentials again, in case they were added or replaced. */
  reset(): void {
    this.connection = this.delegated = undefined;
  }

  /** Domain-wide delegation. The library supports it only with a key file, so we build the assertion and it signs. */
  private async delegate(auth: GoogleAuth, sub: string): Promise<string> {
    if (this.delegated && Date.now() < this.delegated.until) return this.delegated.token;
    const [{ client_email: iss }, iat] = [await auth.getCredentials(), Math.floor(Date.now() / 1000)];
    const claims = { iss, sub, aud: GOOGLE_URLS.token, scope: this.scopes.join(' '), iat, exp: iat + 3600 };
    const text = `${encoded({ alg: 'RS256', typ: 'JWT' })}.${encoded(claims)}`;
    const assertion = `${text}.${Buffer.from(await auth.sign(text), 'base64').toString('base64url')}`;
    const data = new URLSearchParams({
      grant_type: 'urn:ietf:params:oauth:grant-type:jwt-bearer',
      assertion,
    });
    const response = await this.http.request(GOOGLE_URLS.token, { method: 'POST', data }).catch(noReply);
    if (isTransientStatus(response.status)) throw new TransientError(`It answered ${response.status}.`);
    const reply = parseJsonObject(response.text) ?? {};
    if (typeof reply.access_token !== 'string')
      throw new Error([reply.error, reply.error_description].join(': '));
    this.delegated = { token: reply.access_token, until: Date.now() + Number(reply.expires_in) * 800 };
    return reply.access_token;
  }

  private async connect(): Promise<{ auth: GoogleAuth; client: AuthClient }> {
    const { keyFile, impersonate, subject } = this.caller;
    // This gives a clear error for a wrong file. The library would treat any file as a PEM key.
    if (keyFile) readCredentials(keyFile);
    this.http.redirectMetadataServer();
    // Without a project ID, the library would run gcloud to find one.
    const auth = new GoogleAuth({
      // eslint-disable-next-line @typescript-eslint/no-deprecated -- The warning is about untrusted files. This one is the operator's.
      keyFile,
      scopes: (impersonate ?? subject) ? CLOUD_PLATFORM : this.scopes,
      projectId: '-',
    });
    const client = await auth.getClient().catch((error: unknown) => {
      throw credentialsError(error);
    });
    for (
      let link: AuthClient | undefined = client;
      link;
      link = (link as { sourceClient?: AuthClient }).sourceClient
    )
      this.http.govern(link.transporter);
    if (!impersonate) return { auth, client };
    return {
      auth,
      client: new Impersonated({
        sourceClient: client,
        targetPrincipal: impersonate,
        targetScopes: this.scopes,
      }),
    };
  }
}
