import { Entity } from 'typeorm';
import type { Algorithm } from '../../platform/config/settings.js';
import { IntegerColumn, TextColumn } from '../../platform/database/columns.js';

@Entity('signing_keys')
export class StoredKey {
  @TextColumn({ primary: true }) kid!: string;
  @TextColumn() algorithm!: Algorithm;
  /** The private key, as a JWE encrypted with a key derived from `AUTH_SECRET`. */
  @TextColumn() encrypted_key!: string;
  @IntegerColumn() created_at!: number;
  @IntegerColumn() signs_from!: number;
  /** The longest `ACCESS_TOKEN_TTL` that any replica has had while this key existed. */
  @IntegerColumn() longest_token_ttl!: number;
}

export const IN_SIGNING_ORDER = { order: { signs_from: 'ASC' } } as const;
