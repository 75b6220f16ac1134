import { VerifierError } from './errors.js';
import type { Settings } from './options.js';
import { warn } from './platform.js';
import type { Revocation } from './types.js';

/** Runs the application's callbacks. One that throws, rejects or hangs cannot stop or delay the feed. */
export class Callbacks {
  private lastWarning: string | undefined;

  constructor(private readonly settings: Pick<Settings, 'onRevoked' | 'onError'>) {}

  revoked(revocation: Revocation): void {
    attempt(() => this.settings.onRevoked?.(revocation)).catch((cause: unknown) =>
      this.error(new VerifierError('callback_failed', undefined, { cause })),
    );
  }

  error(error: VerifierError): void {
    const { onError } = this.settings;
    if (onError) attempt(() => onError(error)).catch(() => this.warn(error));
    else this.warn(error);
  }

  /** Lets the next outage be warned about. */
  recovered(): void {
    this.lastWarning = undefined;
  }

  /** Warns only when the error code changes, so that retries do not repeat the warning. */
  private warn(error: VerifierError): void {
    // Pass strings, because under Jest, Node does not recognise an Error made inside a test and throws.
    if (error.code !== this.lastWarning) warn(error.message, error.name, error.code);
    this.lastWarning = error.code;
  }
}

function attempt(callback: () => unknown): Promise<unknown> {
  return new Promise((resolve) => resolve(callback()));
}
