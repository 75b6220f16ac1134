import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';

/** Finds a port for a server that must know it before listening. If `preferred` is in use, it picks another. */
export async function freePort(preferred = 0): Promise<number> {
  const probe = createServer().listen(preferred, '127.0.0.1');
  try {
    await once(probe, 'listening');
  } catch (error) {
    if (preferred === 0) throw error;
    return freePort();
  }
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}
