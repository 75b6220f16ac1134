import { existsSync } from 'node:fs';
import proxyAddr from 'proxy-addr';
import { z } from 'zod';

// No message in this file repeats the value it refuses: that value may be a secret.

const UNITS = { '': 1000, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** Milliseconds in `90s`, `10m`, `12h`, `30d` or plain seconds; NaN for anything else. */
export function parseDuration(text: string): number {
  const match = /^(\d{1,10})([smhd]?)$/.exec(text);
  return match ? Number(match[1]) * UNITS[match[2] as keyof typeof UNITS] : NaN;
}

export function duration(min: string, max: string): z.ZodType<number, string> {
  return z
    .string()
    .refine(
      (text) => parseDuration(text) >= parseDuration(min) && parseDuration(text) <= parseDuration(max),
      `must be a duration from ${min} to ${max}, written like 90s, 10m, 12h or 30d`,
    )
    .transform(parseDuration);
}

export function integer(min: number, max: number): z.ZodType<number, string> {
  return z
    .string()
    .refine(
      (text) => /^\d+$/.test(text) && Number(text) >= min && Number(text) <= max,
      `must be a whole number from ${min} to ${max}`,
    )
    .transform(Number);
}

export function list<T>(item: z.ZodType<T, string>): z.ZodType<T[], string> {
  return z
    .string()
    .transform((text) => text.split(/[\s,]+/).filter(Boolean))
    .pipe(z.array(item).min(1, 'must list at least one value'));
}

export const flag = z.stringbool({ error: 'must be true or false' });

export const secret = z.string().min(32, 'must be 32 characters or more; try `openssl rand -hex 32`');

/** We do not expand variables. The text `${NAME}` would become a password that anyone can guess. */
export const isExpanded = (text: string): boolean => !/^(\$\{.*\}|\$[A-Z][A-Z_]{3,}|%[A-Z_]+%)$/.test(text);
export const NOT_EXPANDED = 'holds the name of a variable, which is not expanded; give the secret itself';

export const unquoted = (text: string): string => /^(["'])((?:(?!\1).)*)\1$/s.exec(text)?.[2]?.trim() ?? text;

const USUAL_FOLDER = /^\/(run|var|etc|secrets?|mnt|opt|home|srv|tmp|usr|root|app|data|vault|Users)\//;

/** A path is a guessable secret. Base64 may also start with a slash, but it has capitals and no `_ . -`. */
export function isPath(text: string): boolean {
  if (/^(file:|[A-Z]:\\)/i.test(text) || (/[/\\]/.test(text) && existsSync(text))) return true;
  return /^(\.{0,2}|~)(\/[\w.@-]+)+$/.test(text) && (USUAL_FOLDER.test(text) || /[_.-]|^[^A-Z]*$/.test(text));
}

export const notAPath = (name: string): string =>
  `holds the path of a file, which is not read; give that path as ${name}_FILE`;

export const clientId = z
  .string()
  .regex(/^[\w.:-]{1,255}$/, 'must hold client IDs without quotes or brackets, separated by commas');

export const domain = z
  .string()
  .toLowerCase()
  .regex(/^[a-z\d-]{1,63}(\.[a-z\d-]{1,63})*$/, 'must be a domain such as example.com');

function parseHttpUrl(text: string): URL | undefined {
  const url = /^https?:\/\/[^\s?#\\@]+$/i.test(text) ? URL.parse(text) : null;
  return url && /^([\w.-]+|\[[\da-f:]+\])$/.test(url.hostname) ? url : undefined;
}

/** An http(s) URL that may have a path. The result has no trailing slash. */
export const baseUrl = z
  .string()
  .refine(
    (text) => /^(\/[\w.~-]+)*\/*$/.test(parseHttpUrl(text)?.pathname ?? '?'),
    'must be an http(s) URL without query or credentials, such as https://example.com/auth',
  )
  .transform((text) => new URL(text).href.replace(/\/+$/, ''));

const isLink = (text: string): boolean =>
  /^[^\s\\]+$/.test(text) && parseHttpUrl(text.replace(/(?<=\/\/[^/?#]+)[/?#].*/, '')) !== undefined;

/** Any http(s) URL without credentials. */
export const link = z.string().refine(isLink, 'must be an http(s) URL without credentials');

export const linkOrMail = z
  .string()
  .refine((text) => isLink(text) || /^mailto:\S+@\S+$/.test(text), 'must be an http(s) or mailto: URL');

export const linkOrPath = z
  .string()
  .refine(
    (text) => isLink(text) || /^\/(?!\/)[^\s\\]*$/.test(text),
    'must be a path such as /welcome, or an http(s) URL',
  );

/** The # is optional, because it starts a comment in many configuration files. */
export const colour = z
  .string()
  .regex(/^#?([\da-f]{3}){1,2}$/i, 'must be a colour in hex, such as 0a7d55')
  .transform((text) => `#${text.replace('#', '').replace(/^(.)(.)(.)$/, '$1$1$2$2$3$3')}`);

export const origin = z
  .string()
  .refine(
    (text) => parseHttpUrl(text)?.pathname === '/',
    'must be an origin without path or wildcard, such as https://app.example.com',
  )
  .transform((text) => new URL(text).origin);

/** Schemes that cannot be an app's own: their pages have the origin `null`, or they have no pages. */
const NO_APP_SCHEME = /^(https?|wss?|ftp|file|data|blob|about|javascript):/i;

/** A web origin, or one under an app's own scheme, such as `capacitor://localhost`. */
export const pageOrigin = z.union(
  [
    origin,
    z
      .string()
      .regex(/^[a-z][a-z\d+.-]*:\/\/[\w.-]+(:\d{1,5})?\/?$/i)
      .refine((text) => !NO_APP_SCHEME.test(text))
      .transform((text) => text.replace(/^[^:]+/, (scheme) => scheme.toLowerCase()).replace(/\/$/, '')),
  ],
  'must hold origins without path or wildcard, such as https://app.example.com or capacitor://localhost',
);

export const schemaName = z
  .string()
  .regex(/^[a-z_][\w-]{0,62}$/i, 'must be up to 63 letters, digits, _ or -, such as tokensignin');

/** Reads the schema from the URL parameter that Prisma uses, or the one that JDBC uses. */
export function schemaIn(url: string): string | undefined {
  const query = new URLSearchParams(/\?([^#]*)/.exec(url)?.[1]);
  return (query.get('schema') ?? query.get('currentSchema')) || undefined;
}

export const postgresUrl = z
  .string()
  .refine((url) => !isPath(url), notAPath('DATABASE_URL'))
  .regex(/^postgres(ql)?:\/\//, 'must start with postgres://; leave it unset for SQLite')
  // An @ after the host means that a character in the password ended the host early. The driver would then send
  // part of the password to DNS.
  .refine(
    (url) => !/^[^=]*@|#.*@/s.test(url.replace(/^\w+:\/\/[^/?#]*/, '')),
    'needs percent-encoding in its password: write # as %23, / as %2F, ? as %3F, @ as %40 and % as %25',
  )
  .refine(
    (url) => schemaName.optional().safeParse(schemaIn(url)).success,
    'must have a schema parameter of up to 63 letters, digits, _ or -',
  );

const secretOf = (pair: string): string => unquoted(pair.slice(pair.indexOf(':') + 1));

export const serviceClient = z
  .string()
  .refine((pair) => !isPath(secretOf(pair)), `${notAPath('SERVICE_CLIENTS')}, and put the pairs in it`)
  .refine((pair) => /^[\w.-]{1,64}:/.test(pair) && secretOf(pair) !== '', 'must hold name:secret pairs')
  .refine((pair) => isExpanded(secretOf(pair)), NOT_EXPANDED)
  .transform((pair) => ({ name: pair.slice(0, pair.indexOf(':')), secret: secretOf(pair) }));

export const proxyRange = z.string().refine((range) => {
  try {
    // The library would read a hop count such as "1" as the address 0.0.0.1.
    return range === 'none' || (!/^\d+$/.test(range) && Boolean(proxyAddr.compile(range)));
  } catch {
    return false;
  }
}, 'must hold addresses, CIDR ranges, loopback, linklocal or uniquelocal, or be none');

/** A role or a flag. The characters are limited because roles go into a comma-separated header and every token. */
export const label = z.string().regex(/^[\w.:/-]{1,64}$/, 'must be 1 to 64 letters, digits or _ . : / -');

export const address = z.string().regex(/^[^\s@/]+@[a-z\d.-]+$/i, 'must be an email address');

export const groupRole = z
  .string()
  .transform((pair) => ({
    group: pair.replace(/=[^=]*$/, '').toLowerCase(),
    role: /=([^=]*)$/.exec(pair)?.[1] ?? '',
  }))
  .refine(
    ({ group, role }) => address.safeParse(group).success && label.safeParse(role).success,
    "must hold pairs of a group's email and a role, such as eng@example.com=engineer",
  );

const BAD_WEBHOOK_SECRET =
  'must be whsec_ and 24 to 64 bytes in base64; try `echo whsec_$(openssl rand -base64 32)`';

export const webhookUrl = z
  .string()
  .refine((text) => /^https?:\/\/[^\s#]+$/i.test(text) && URL.canParse(text), 'must be an http(s) URL');

export const webhookSecrets = list(
  z
    .string()
    .regex(/^whsec_[A-Za-z\d+/]{32,86}={0,2}$/, BAD_WEBHOOK_SECRET)
    .transform((text) => Buffer.from(text.slice('whsec_'.length), 'base64')),
);
