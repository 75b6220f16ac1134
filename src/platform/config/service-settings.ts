import { distance } from 'fastest-levenshtein';
import type { Environment } from './environment.js';
import { resembles } from './near-miss.js';
import { type Service, Services, settingKey } from './services.js';
import { unquoted } from './setting-types.js';

type Part = 'AUDIENCE' | 'CALLS' | 'ADMIN';
type Texts = Partial<Record<Part, string>>;

interface Client {
  name: string;
  secret: string;
}

interface Findings {
  problems: string[];
  warnings: string[];
}

const VARIABLE = /^SERVICE_([A-Z\d_]{1,64})_(AUDIENCE|CALLS|ADMIN)$/;
const NEARLY = /^(?:TOKENSIGNIN_)?SERVICES?[_.-]([\w.-]{1,64}?)[_.-]([a-z]+)(?:_FILE)?$/i;

/** Hosting platforms generate variables such as `SERVICE_PASSWORD_ADMIN` and `SERVICE_FQDN_ADMIN`. */
const PLATFORM_KEY = /^(FQDN|URL|NAME|(LOWERCASE)?USER|PASSWORD[A-Z]*|(REAL)?BASE64|HEX|ACCOUNT)(_\d+)?$/;

const MIN_ADMIN_SECRET = 32;

/** An absolute URI without a fragment, as RFC 8707 requires. A comma would suggest a list. */
const isAudience = (text: string): boolean =>
  /^[a-z][a-z\d+.-]*:[!-~]+$/i.test(text) &&
  !/[#,"'\\]/.test(text) &&
  text.length <= 255 &&
  URL.canParse(text);

/** Some libraries ignore letter case or a final slash, so audiences must differ by more than that. */
const simplified = (audience: string): string => audience.toLowerCase().replace(/\/+$/, '');

const namesIn = (text = ''): string[] => text.split(/[\s,]+/).filter(Boolean);
const textOf = (value = ''): string => unquoted(value.trim());
const letters = (word: string): string => word.split('').sort().join('');

function textsByKey(env: Environment): Map<string, Texts> {
  const found = new Map<string, Texts>();
  for (const variable of Object.keys(env).sort()) {
    const [, key, part] = VARIABLE.exec(variable) ?? [];
    const text = textOf(env[variable]);
    if (key && part && text) found.set(key, { ...found.get(key), [part]: text });
  }
  return found;
}

function partResembling(word: string): Part | undefined {
  if (resembles(word, 'AUDIENCE') || word === 'AUD') return 'AUDIENCE';
  return (['CALLS', 'ADMIN'] as const).find(
    (part) => distance(word, part) <= 1 || letters(word) === letters(part),
  );
}

/** A likely typo in a setting of a known service stops the start. For any other name it is a warning. */
function misspeltVariables(env: Environment, isKnown: (key: string) => boolean): Findings {
  const found: Findings = { problems: [], warnings: [] };
  for (const [variable, value] of Object.entries(env)) {
    const [, name, word] = NEARLY.exec(variable) ?? [];
    const part = word && !VARIABLE.test(variable) && textOf(value) && partResembling(word.toUpperCase());
    if (!name || !part) continue;
    const key = settingKey(name);
    const meant = `SERVICE_${key}_${part}`;
    if (isKnown(key) && !textOf(env[meant]))
      found.problems.push(`${variable} is no setting. Rename it to ${meant}, or keep it from this service`);
    else if (!PLATFORM_KEY.test(key))
      found.warnings.push(`${variable} is no setting, and is ignored. Did you mean ${meant}?`);
  }
  return found;
}

class ServiceReader implements Findings {
  readonly problems: string[] = [];
  readonly warnings: string[] = [];
  /** The valid audiences, by key. */
  readonly audiences = new Map<string, string>();

  constructor(
    private readonly clients: Client[],
    private readonly generalAudience: string,
  ) {}

  clientsOf(key: string): Client[] {
    return this.clients.filter(({ name }) => settingKey(name) === key);
  }

  readAudience(key: string, text: string): void {
    const variable = `SERVICE_${key}_AUDIENCE`;
    const [twin] = [...this.audiences].find(([, other]) => simplified(other) === simplified(text)) ?? [];
    if (!isAudience(text)) {
      if (PLATFORM_KEY.test(key) && this.clientsOf(key).length === 0) return;
      this.problems.push(
        `${variable} must be one absolute URI without #, such as https://orders.example.com`,
      );
    } else if (simplified(text) === simplified(this.generalAudience)) {
      this.problems.push(
        `${variable} must differ from the general audience (TOKEN_AUDIENCE, or else PUBLIC_URL), or its tokens would work everywhere`,
      );
    } else if (twin) {
      this.problems.push(
        `${variable} must differ from SERVICE_${twin}_AUDIENCE, or each service could use the other's tokens`,
      );
    } else this.audiences.set(key, text);
  }

  /** Call this after all audiences have been read. */
  readService(key: string, texts: Texts): Service[] {
    const audience = this.audiences.get(key);
    const clients = this.clientsOf(key);
    const [name, otherName] = new Set(clients.map((client) => client.name));
    if (name === undefined) {
      this.noteMissingSecret(key, texts);
      return audience ? [{ name: key.toLowerCase(), audience, calls: [], admin: undefined }] : [];
    }
    if (otherName)
      this.problems.push(
        `SERVICE_${key}_… fits both ${name} and ${otherName} in SERVICE_CLIENTS; rename one`,
      );
    const calls = this.readCalls(key, texts.CALLS);
    return [{ name, audience, calls, admin: this.readAdmin(key, texts.ADMIN, clients) }];
  }

  private readCalls(key: string, text: string | undefined): string[] {
    return namesIn(text).flatMap((name) => {
      const audience = this.audiences.get(settingKey(name));
      if (audience) return audience;
      // Anything longer or odder may be a secret in the wrong place.
      this.problems.push(
        /^[\w.-]{1,24}$/.test(name)
          ? `SERVICE_${key}_CALLS names ${name}, which has no valid SERVICE_${settingKey(name)}_AUDIENCE`
          : `SERVICE_${key}_CALLS must list names of services that have an audience, such as orders,payments`,
      );
      return [];
    });
  }

  private readAdmin(key: string, text: string | undefined, clients: Client[]): Service['admin'] {
    if (text !== 'read' && text !== 'write') {
      if (text) this.problems.push(`SERVICE_${key}_ADMIN must be read or write; remove it for no access`);
      return undefined;
    }
    if (clients.some(({ secret }) => secret.length < MIN_ADMIN_SECRET))
      this.problems.push(
        `SERVICE_${key}_ADMIN needs a secret of ${MIN_ADMIN_SECRET} characters or more in SERVICE_CLIENTS; try \`openssl rand -hex 32\``,
      );
    return text;
  }

  /** A value that makes no sense to us probably belongs to another program, so it does not stop the start. */
  private noteMissingSecret(key: string, texts: Texts): void {
    const looksLikeOurs = {
      CALLS: namesIn(texts.CALLS).some((name) => this.audiences.has(settingKey(name))),
      ADMIN: /^(read|write)$/i.test(texts.ADMIN ?? ''),
    };
    for (const part of ['CALLS', 'ADMIN'] as const) {
      const reason = `SERVICE_CLIENTS has no ${key.toLowerCase()}`;
      if (looksLikeOurs[part])
        this.problems.push(
          `SERVICE_${key}_${part} needs a secret, but ${reason}. Add it, or correct the name`,
        );
      else if (texts[part] && !PLATFORM_KEY.test(key))
        this.warnings.push(`SERVICE_${key}_${part} is ignored, because ${reason}.`);
    }
  }

  /** A typo in `<NAME>` makes a new service without a secret, and leaves the real one with the general audience. */
  noteSimilarNames(): void {
    for (const key of [...this.audiences.keys()].filter((it) => this.clientsOf(it).length === 0)) {
      const similar = this.clients
        .map(({ name }) => settingKey(name))
        .find((other) => !this.audiences.has(other) && distance(key, other) <= (other.length > 5 ? 2 : 1));
      if (similar)
        this.warnings.push(
          `SERVICE_${key}_AUDIENCE is for a service without a secret. Did you mean SERVICE_${similar}_AUDIENCE?`,
        );
    }
  }
}

/** Reads the `SERVICE_<NAME>_…` settings. Other variables that begin with `SERVICE_` are ignored. */
export function readServices(
  env: Environment,
  clients: Client[],
  generalAudience: string,
): Findings & { services: Services; misspelt: Findings } {
  const given = [...textsByKey(env)];
  const reader = new ServiceReader(clients, generalAudience);
  for (const [key, { AUDIENCE: text }] of given) if (text) reader.readAudience(key, text);
  const services = new Services(given.flatMap(([key, texts]) => reader.readService(key, texts)));
  reader.noteSimilarNames();
  const misspelt = misspeltVariables(
    env,
    (key) => reader.audiences.has(key) || reader.clientsOf(key).length > 0,
  );
  return { services, problems: reader.problems, warnings: reader.warnings, misspelt };
}
