// Optional features that some runtimes offer beyond the web standards. The verifier works without them.

interface Extras {
  navigator?: { userAgent?: string };
  process?: {
    getBuiltinModule?(
      name: string,
    ): { hash?: (algorithm: string, data: string, encoding: string) => string } | undefined;
    emitWarning?(message: string, type: string, code: string): void;
  };
}

const extras = globalThis as Extras;

/** Cloudflare's runtime, workerd, runs no code between requests. */
export const isWorkerd = extras.navigator?.userAgent === 'Cloudflare-Workers';

/** Node's synchronous hash. Web Crypto's digest is asynchronous, and slower than the rest of a cached check. */
export const quickHash = extras.process?.getBuiltinModule?.('node:crypto')?.hash;

export function warn(message: string, type: string, code: string): void {
  if (extras.process?.emitWarning) extras.process.emitWarning(message, type, code);
  else console.warn(`[${code}] ${type}: ${message}`);
}
