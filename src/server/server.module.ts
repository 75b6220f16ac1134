import { Module } from '@nestjs/common';
import { APP_FILTER, APP_PIPE } from '@nestjs/core';
import { AccountPagesModule } from '../account-pages/account-pages.module.js';
import { ErrorFilter } from './error.filter.js';
import { ValidationPipe } from './validation.pipe.js';

/** The pipe and the exception filter that apply to every route. The global guard is in `AccessModule`. */
@Module({
  imports: [AccountPagesModule],
  providers: [
    { provide: APP_PIPE, useClass: ValidationPipe },
    { provide: APP_FILTER, useClass: ErrorFilter },
  ],
})
export class ServerModule {}
