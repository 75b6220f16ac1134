import { Logger } from '@nestjs/common';
import { createLog } from './log.js';
import { NestLogger } from './nest-logger.js';

function linesAt(level) {
  const lines = [];
  Logger.overrideLogger(new NestLogger(createLog(level, { write: (line) => lines.push(JSON.parse(line)) })));
  return lines;
}

afterEach(() => Logger.overrideLogger(false));

test("Nest's logger writes JSON lines with their context, and follows the log level", () => {
  const lines = linesAt('info');
  const logger = new Logger('OrdersService');
  for (const method of ['verbose', 'debug', 'log', 'warn', 'error', 'fatal']) logger[method](method);
  new Logger('RouterExplorer').log('Mapped {/healthz, GET} route');
  expect(lines.map(({ level, context, msg }) => [level, context, msg])).toEqual([
    ['info', 'OrdersService', 'log'],
    ['warn', 'OrdersService', 'warn'],
    ['error', 'OrdersService', 'error'],
    ['error', 'OrdersService', 'fatal'],
  ]);
});

test('an error keeps its message and stack, and loses whatever a library attached to it', () => {
  const lines = linesAt('info');
  const error = Object.assign(new Error('Query failed'), { parameters: ['a-secret-token'] });
  Logger.error(error, error.stack);
  new Logger('TypeOrmModule').error('Cannot close', error.stack);
  new Logger('OrdersService').warn({ token: 'a-secret-token' });
  expect(lines).toMatchObject([
    { msg: 'Query failed', err: { stack: error.stack } },
    { msg: 'Cannot close', context: 'TypeOrmModule', stack: error.stack },
    { level: 'warn', context: 'OrdersService' },
  ]);
  expect(lines[0].context).toBeUndefined();
  expect(JSON.stringify(lines)).not.toContain('a-secret-token');
});
