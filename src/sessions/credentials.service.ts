import { Injectable } from '@nestjs/common';
import { type FindOptionsWhere, MoreThan } from 'typeorm';
import { newId, randomText } from '../platform/common/random.js';
import { type PurposeKeys, Secrets, sha256 } from '../platform/common/secrets.js';
import type { Session, SessionKind } from './session.entity.js';

export const CREDENTIAL_PREFIXES = { app: 'tsr', browser: 'tsc' } satisfies Record<SessionKind, string>;

export const looksLikeCredential = (text: string): boolean =>
  Object.values(CREDENTIAL_PREFIXES).some((prefix) => text.startsWith(`${prefix}.`));

/** The contents of a refresh token or a session cookie. */
export interface Credential {
  kind: SessionKind;
  sessionId: string;
  generation: number;
  salt: string;
}

/** Matches the row of the credential's session, unless that has expired. */
export function liveSessionOf({ sessionId, salt }: Credential, now: number): FindOptionsWhere<Session> {
  return { id: sessionId, salt_hash: sha256(salt), expires_at: MoreThan(now) };
}

/**
 * A credential is `prefix.session.generation.salt.mac`. The MAC shows, without the database, that we issued
 * it. The row has only the salt's hash, so even the database and `AUTH_SECRET` together give no credential.
 * One row per session detects the reuse of any earlier generation, and can repeat a successor.
 */
@Injectable()
export class CredentialsService {
  private readonly keys: PurposeKeys;

  constructor(secrets: Secrets) {
    this.keys = secrets.for('session-credential');
  }

  create(kind: SessionKind): Credential {
    return { kind, sessionId: newId(), generation: 0, salt: randomText() };
  }

  encode({ kind, sessionId, generation, salt }: Credential): string {
    return this.keys.seal(`${CREDENTIAL_PREFIXES[kind]}.${sessionId}.${generation}.${salt}`);
  }

  /** The session IDs in these cookies. Cookies that we did not issue are ignored. */
  sessionsOf(cookies: string[]): string[] {
    return cookies.flatMap((value) => this.decode('browser', value)?.sessionId ?? []);
  }

  decode(kind: SessionKind, text: string): Credential | undefined {
    if (!text.startsWith(`${CREDENTIAL_PREFIXES[kind]}.`)) return undefined;
    const [, sessionId, generation, salt] = this.keys.open(text)?.split('.') ?? [];
    return sessionId && salt ? { kind, sessionId, generation: Number(generation), salt } : undefined;
  }
}
