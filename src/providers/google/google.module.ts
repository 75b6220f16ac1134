import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { GoogleHttpService } from './google-http.service.js';
import { GoogleKeysService } from './google-keys.service.js';
import { IdTokenVerifier } from './id-token.verifier.js';
import { SecurityEventVerifier } from './security-event.verifier.js';
import { SeenEvent } from './seen-event.entity.js';
import { SeenEventsStore } from './seen-events.store.js';

@Module({
  imports: [TypeOrmModule.forFeature([SeenEvent])],
  providers: [GoogleHttpService, GoogleKeysService, IdTokenVerifier, SecurityEventVerifier, SeenEventsStore],
  exports: [GoogleHttpService, GoogleKeysService, IdTokenVerifier, SecurityEventVerifier, SeenEventsStore],
})
export class GoogleModule {}
