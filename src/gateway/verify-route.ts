/** The part of a gateway's URL that says what to check. The client's path or query may follow it. */
export interface VerifyRoute {
  /** For the log and the metrics. */
  pattern: string;
  /** Everything after `/verify`. */
  rest: string;
  /** The service that the request is for. Undefined for `/v1/verify`. */
  service?: string;
  /** The comma-separated names of the services whose machine tokens may pass. */
  callers?: string | undefined;
}

const GENERAL = '/v1/verify';
const FOR_SERVICE = /^\/v1\/services\/([^/?]*)(?:\/callers\/([^/?]*))?\/verify(?=$|[/?])/;

/**
 * A gateway may pass on the client's query and headers, and may append the client's path. So only the start of the
 * path chooses the service and the callers, and we neither decode nor normalise it.
 */
export function verifyRoute(url: string): VerifyRoute | undefined {
  if (url.startsWith(GENERAL)) {
    const next = url[GENERAL.length];
    const isOurs = next === undefined || next === '/' || next === '?';
    return isOurs ? { pattern: GENERAL, rest: url.slice(GENERAL.length) } : undefined;
  }
  const match = FOR_SERVICE.exec(url);
  if (!match) return undefined;
  const [start, service = '', callers] = match;
  const pattern =
    callers === undefined ? '/v1/services/:name/verify' : '/v1/services/:name/callers/:callers/verify';
  return { pattern, rest: url.slice(start.length), service, callers };
}
