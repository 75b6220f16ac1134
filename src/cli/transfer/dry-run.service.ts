import { Injectable, Module } from '@nestjs/common';
import { InjectRepository, TypeOrmModule } from '@nestjs/typeorm';
import { In, Repository } from 'typeorm';
import { isLive, Session } from '../../sessions/session.entity.js';
import { AccountStore } from '../../users/account.store.js';
import { Identity } from '../../users/identity.entity.js';
import { User } from '../../users/user.entity.js';
import { decideAll, type Destination, idsIn, keyOfLine, type Rule, withOutcome } from './destination.js';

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
    private readonly accounts: AccountStore,
    @InjectRepository(Session) private readonly sessions: Repository<Session>,
  ) {}

  destination(rule: Rule): Destination {
    return {
      apply: async (batch) => {
        const found = await this.accounts.find(batch.map(keyOfLine), idsIn(batch));
        const decisions = decideAll(batch, found, rule);
        const users = withOutcome(decisions, 'updated').flatMap(
          ({ deletes, endsSessions, before }) => deletes?.id ?? (endsSessions ? before.id : null) ?? [],
        );
        const sessions = await this.sessions.findBy({ user_id: In(users) });
        return { decisions, sessionsEnded: sessions.filter((it) => isLive(it, Date.now())).length };
      },
    };
  }
}

/** Without the service's modules, which would generate a secret. */
@Module({
  imports: [TypeOrmModule.forFeature([Identity, Session, User])],
  providers: [AccountStore, DryRunService],
})
export class DryRunModule {}
