import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { Contact } from './freshness.service.js';
import { LogEntry } from './log-entry.entity.js';
import { LogFollower } from './log-follower.service.js';
import { LogHead } from './log-head.entity.js';
import { Retention } from './retention.service.js';
import { RevocationLog } from './revocation-log.service.js';
import { RevocationView } from './revocation-view.service.js';

const providers = [Contact, LogFollower, Retention, RevocationLog, RevocationView];

@Module({ imports: [TypeOrmModule.forFeature([LogEntry, LogHead])], providers, exports: providers })
export class RevocationsModule {}
