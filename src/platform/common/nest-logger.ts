import type { LoggerService } from '@nestjs/common';
import type { Log } from './log.js';

/** Nest logs a line for each module and route at startup. We show those only with `LOG_LEVEL=debug`. */
const STARTUP_CONTEXTS = new Set(['InstanceLoader', 'NestApplication', 'RouterExplorer', 'RoutesResolver']);

const isStack = (value: unknown): value is string => typeof value === 'string' && /\n\s+at /.test(value);

/** Sends the output of Nest's `Logger` to pino, so that it has the same format and level as our own log. */
export class NestLogger implements LoggerService {
  constructor(private readonly pino: Log) {}

  log(message: unknown, ...params: unknown[]): void {
    this.write(STARTUP_CONTEXTS.has(params.at(-1) as string) ? 'debug' : 'info', message, params);
  }

  warn(message: unknown, ...params: unknown[]): void {
    this.write('warn', message, params);
  }

  error(message: unknown, ...params: unknown[]): void {
    this.write('error', message, params);
  }

  fatal(message: unknown, ...params: unknown[]): void {
    this.write('error', message, params);
  }

  debug(message: unknown, ...params: unknown[]): void {
    this.write('debug', message, params);
  }

  verbose(message: unknown, ...params: unknown[]): void {
    this.write('debug', message, params);
  }

  /**
   * Nest passes the context last, and may pass a stack trace before it. An object is logged as `err`, which
   * keeps only an error's safe fields, because it could hold a request or a token.
   */
  private write(level: 'debug' | 'info' | 'warn' | 'error', message: unknown, params: unknown[]): void {
    const last = params.at(-1);
    const context = typeof last === 'string' && !isStack(last) ? last : undefined;
    const err = [message, ...params].find((value) => typeof value === 'object' && value !== null);
    const stack = err ? undefined : params.find(isStack);
    const text = typeof message === 'object' ? (message as Partial<Error> | null)?.message : message;
    this.pino[level]({ context, err, stack }, typeof text === 'string' ? text : '');
  }
}
