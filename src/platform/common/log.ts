import { type DestinationStream, type LogFn, pino } from 'pino';

export abstract class Log {
  abstract debug: LogFn;
  abstract info: LogFn;
  abstract warn: LogFn;
  abstract error: LogFn;
  abstract isLevelEnabled(level: string): boolean;
}

/**
 * Logs only these fields of an error, because libraries attach requests, rows and query parameters to errors.
 */
function describeError(error: unknown): object {
  if (typeof error !== 'object' || error === null || !('message' in error)) return { type: typeof error };
  const { name, message, stack, code } = error as NodeJS.ErrnoException;
  return { type: name, code, message, stack };
}

function standardOutput(): DestinationStream {
  // The buffer is bounded. If the reader stalls or the disk is full, log lines are dropped and requests
  // continue.
  const stream = pino.destination({
    sync: false,
    minLength: 8192,
    periodicFlush: 50,
    maxLength: 16 * 1024 * 1024,
  });
  return stream.on('error', () => undefined);
}

export function createLog(level: string, destination: DestinationStream = standardOutput()): Log {
  return pino(
    {
      level,
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: describeError },
    },
    destination,
  );
}
