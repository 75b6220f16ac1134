import { createPublicKey, type JsonWebKey, type KeyObject } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Repository } from 'typeorm';
import { Clock } from '../../platform/common/clock.js';
import { type PurposeKeys, Secrets } from '../../platform/common/secrets.js';
import { Database, storageUnavailable } from '../../platform/database/database.js';
import { LogFollowerService } from '../revocations/log-follower.service.js';
import { RevocationViewService } from '../revocations/revocation-view.service.js';
import { decryptKey } from './key-material.js';
import { listedKeys, signingKey } from './key-schedule.js';
import { IN_SIGNING_ORDER, StoredKey } from './stored-key.entity.js';

export interface SigningKey extends StoredKey {
  privateKey: KeyObject;
  /**
   * Derived from the encrypted private key, so that someone who can write to the database cannot add a key.
   */
  publicKey: KeyObject;
}

/** Holds our signing keys in memory. They are reloaded when the revocation log announces a key change. */
@Injectable()
export class KeyringService {
  private keys: SigningKey[] = [];
  private readonly secrets: PurposeKeys;

  constructor(
    @InjectRepository(StoredKey) private readonly stored: Repository<StoredKey>,
    private readonly database: Database,
    private readonly revocations: RevocationViewService,
    private readonly follower: LogFollowerService,
    private readonly clock: Clock,
    secrets: Secrets,
  ) {
    this.secrets = secrets.for('signing-key');
  }

  get all(): SigningKey[] {
    return this.keys;
  }

  async reload(): Promise<void> {
    const stored = await this.database.inQueue('follow', this.stored).find(IN_SIGNING_ORDER);
    this.keys = await Promise.all(
      stored.map(async (key) => {
        const { privateKey } = this.find(key.kid) ?? (await decryptKey(key.encrypted_key, this.secrets));
        return { ...key, privateKey, publicKey: createPublicKey(privateKey) };
      }),
    );
  }

  find(kid: unknown): SigningKey | undefined {
    const key = this.keys.find((candidate) => candidate.kid === kid);
    return key && !this.revocations.isRevoked(key.kid) ? key : undefined;
  }

  async signer(): Promise<SigningKey> {
    // If the key has just been withdrawn, reading the log loads its replacement.
    if (!this.current()) await this.follower.catchUp();
    const key = this.current();
    if (!key) throw storageUnavailable(new Error('There is no signing key.'));
    return key;
  }

  private current(): SigningKey | undefined {
    return this.find(signingKey(this.keys, this.clock.now())?.kid);
  }

  jwks(): { keys: JsonWebKey[] } {
    const listed = listedKeys(this.keys, this.clock.now()).filter((key) => this.find(key.kid));
    return {
      keys: listed.map(({ publicKey, kid, algorithm }) => ({
        ...publicKey.export({ format: 'jwk' }),
        kid,
        alg: algorithm,
        use: 'sig',
      })),
    };
  }
}
