import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { GoogleHttp } from './google-http.service.js';
import { GoogleKeys } from './google-keys.service.js';
import { IdTokenVerifier } from './id-token.verifier.js';
import { SecurityEventVerifier } from './security-event.verifier.js';
import { SeenEvent } from './seen-event.entity.js';
import { SeenEvents } from './seen-events.store.js';

@Module({
  imports: [TypeOrmModule.forFeature([SeenEvent])],
  providers: [GoogleHttp, GoogleKeys, IdTokenVerifier, SecurityEventVerifier, SeenEvents],
  exports: [GoogleHttp, GoogleKeys, IdTokenVerifier, SecurityEventVerifier, SeenEvents],
})
export class GoogleModule {}
