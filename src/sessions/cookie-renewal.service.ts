import { Injectable } from '@nestjs/common';
import { Clock } from '../platform/common/clock.js';
import { Settings } from '../platform/config/settings.js';
import { Database, storageUnavailable } from '../platform/database/database.js';
import { Batcher } from '../platform/database/batcher.js';
import { AccessTokensService, type Grant, type Signer } from './tokens/access-tokens.service.js';
import { RenewalGrantsService, type Renewed } from './renewal-grants.service.js';
import { cookieStatements, type RenewalRows, type Use } from './renewal.sql.js';

/** The number of cookies in one statement. It is limited because SQLite blocks the event loop. */
const BATCH_SIZE = 128;

interface Written {
  renewed: Renewed;
  signer: Signer;
}

/** Records the use of cookies, in batches, and reads what their tokens should say. */
@Injectable()
export class CookieRenewalService {
  private readonly batches = new Batcher(BATCH_SIZE, (uses: Use[]) =>
    this.write(uses, this.database.engine === 'postgres'),
  );

  constructor(
    private readonly database: Database,
    private readonly grants: RenewalGrantsService,
    private readonly tokens: AccessTokensService,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  /** Undefined if the cookie's session is over. */
  async renew(use: Use): Promise<{ grant: Grant; signer: Signer } | undefined> {
    const batched = await this.batches.add(use);
    // The batch skipped this row because it was locked. So the cookie waits for that lock by itself.
    const [{ renewed, signer } = batched] =
      batched.renewed === 'unmatched' ? await this.write([use], false) : [];
    if (renewed === 'unmatched') throw storageUnavailable(new Error('A live session was not renewed.'));
    if (renewed === 'past limits') await this.grants.endPastLimits(use.credential);
    return typeof renewed === 'string' ? undefined : { grant: renewed, signer };
  }

  private write(uses: Use[], skipsLocked: boolean): Promise<Written[]> {
    return this.tokens.withSigner(async (signer) => {
      const moment = { now: this.clock.now(), kid: signer.kid, settings: this.settings };
      const rows = (await this.database.batch(
        cookieStatements(uses, skipsLocked, moment),
        'check',
      )) as RenewalRows;
      return uses.map(({ credential }) => ({ renewed: this.grants.read(rows, credential, moment), signer }));
    });
  }
}
