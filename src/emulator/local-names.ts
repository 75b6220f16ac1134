import { BlockList, isIP } from 'node:net';
import { isHttpUrl } from './delivery.js';

const PRIVATE = new BlockList();
PRIVATE.addSubnet('10.0.0.0', 8);
PRIVATE.addSubnet('172.16.0.0', 12);
PRIVATE.addSubnet('192.168.0.0', 16);

export function isLoopback(hostname: string): boolean {
  return /^(127(\.\d+){3}|\[::1\]|(.+\.)?localhost)$/.test(hostname);
}

const isAddress = (hostname: string): boolean => hostname.startsWith('[') || isIP(hostname) !== 0;

/** Separates the host names of a developer's own machines from those that a public web site could have. */
export class LocalNames {
  private readonly allowed: Set<string>;

  constructor(allowed: readonly string[]) {
    this.allowed = new Set(allowed.map((name) => name.toLowerCase()));
  }

  /** Whether to answer under this `Host` header. DNS rebinding needs a public name, so any address will do. */
  acceptsHost(host: string): boolean {
    if (!/^[\w.:[\]-]+$/.test(host) || !URL.canParse(`http://${host}`)) return false;
    const { hostname } = new URL(`http://${host}`);
    return isAddress(hostname) || this.isLocal(hostname);
  }

  /** Whether a page at this URL may receive a token. This replaces the provider's list of authorised origins. */
  acceptsPage(url: string): boolean {
    return isHttpUrl(url) && this.isLocal(new URL(url).hostname);
  }

  private isLocal(hostname: string): boolean {
    if (isLoopback(hostname) || this.allowed.has(hostname)) return true;
    if (isAddress(hostname)) return isIP(hostname) === 4 && PRIVATE.check(hostname);
    // Public DNS has neither names without a dot, such as Compose services, nor these reserved endings.
    return !hostname.includes('.') || /\.(test|internal)$/.test(hostname);
  }
}
