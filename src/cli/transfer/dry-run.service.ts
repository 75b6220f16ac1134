import { Injectable, Module } from '@nestjs/common';
import { InjectRepository, TypeOrmModule } from '@nestjs/typeorm';
import { In, Repository } from 'typeorm';
import { isLive, Session } from '../../sessions/session.entity.js';
import { Account } from '../../users/account.entity.js';
import { decideAll, type Destination, type Rule, withOutcome } from './destination.js';

/** A dry run, where a real one would begin by making the tables. */
export function dryRunWithoutDatabase(rule: Rule): Destination {
  return {
    apply: (batch) =>
      Promise.resolve({
        decisions: batch.map((line) => rule(line, undefined, undefined, Date.now())),
        sessionsEnded: 0,
      }),
  };
}

/** A dry run. It only reads. */
@Injectable()
export class DryRunService {
  constructor(
    @InjectRepository(Account) private readonly accounts: Repository<Account>,
    @InjectRepository(Session) private readonly sessions: Repository<Session>,
  ) {}

  destination(rule: Rule): Destination {
    return {
      apply: async (batch) => {
        const found = await this.accounts.findBy({ google_sub: In(batch.map(({ sub }) => sub)) });
        const decisions = await decideAll(batch, found, this.accounts, rule);
        const users = withOutcome(decisions, 'updated').flatMap(
          ({ deletes, endsSessions, before }) =>
            deletes?.user_id ?? (endsSessions ? before.user_id : null) ?? [],
        );
        const sessions = await this.sessions.findBy({ user_id: In(users) });
        return { decisions, sessionsEnded: sessions.filter((it) => isLive(it, Date.now())).length };
      },
    };
  }
}

/** Without the service's modules, which would generate a secret. */
@Module({ imports: [TypeOrmModule.forFeature([Account, Session])], providers: [DryRunService] })
export class DryRunModule {}
