import type { Settings } from './options.js';
import type { User } from './types.js';

export interface Access {
  token: string;
  /** Both times are by this device's clock, which may be wrong by any amount. */
  renewAt: number;
  expiresAt: number;
}

/** With the cookie, only `user` is stored. */
export interface State {
  user?: User;
  refreshToken?: string;
  access?: Access;
  /** Refresh tokens of signed-out sessions that the service has not revoked yet. */
  ending?: string[];
}

export function accessOf({
  access_token: token,
  expires_in: life,
}: {
  access_token: string;
  expires_in: number;
}): Access {
  const expiresAt = Date.now() + life * 1000;
  return { token, expiresAt, renewAt: expiresAt - Math.min(30, life / 2) * 1000 };
}

/**
 * A browser may give the lock to another tab before that tab's `localStorage` shows our write. So after a write we
 * keep the lock this many milliseconds longer. If the tab still reads the old refresh token, the service gives it
 * the same successor.
 */
const LOCK_HOLD_AFTER_WRITE = 250;

/** Without Web Locks, these queues still keep the clients in one program from running at the same time. */
const queues = new Map<string, Promise<unknown>>();

/** The session in storage, which all tabs share. It is read afresh for each use. */
export class Store {
  private readonly key: string;
  private writes = 0;

  constructor(
    private readonly settings: Pick<Settings, 'url' | 'byCookie' | 'storage'>,
    private readonly onState: (state: State) => void,
  ) {
    // Secure storage on phones allows few other characters in a key.
    this.key = `tokensignin.${settings.byCookie ? 'cookie' : 'tokens'}.${settings.url.replace(/[^\w.-]/g, '_')}`;
  }

  /** Calls back when another tab changes it. */
  watch(listener: () => void): void {
    if (typeof addEventListener === 'function')
      addEventListener('storage', ({ key }) => (key ?? this.key) === this.key && listener());
  }

  async read(): Promise<State> {
    const text = await this.settings.storage.getItem(this.key);
    try {
      return { ...(JSON.parse(text ?? '{}') as State) };
    } catch {
      return {};
    }
  }

  /** Call this only inside `exclusively`. */
  async write(state: State): Promise<void> {
    const text = JSON.stringify(state);
    await (text === '{}'
      ? this.settings.storage.removeItem(this.key)
      : this.settings.storage.setItem(this.key, text));
    this.writes++;
    this.onState(state);
  }

  /** Runs `work` while no other caller or tab does. */
  async exclusively<T>(work: (state: State) => Promise<T>): Promise<T> {
    const run = async (): Promise<T> => work(await this.read());
    const locked = (): Promise<T> => this.underLock(run);
    const result = (queues.get(this.key) ?? Promise.resolve()).then(locked, locked);
    queues.set(this.key, result);
    return result;
  }

  private underLock<T>(run: () => Promise<T>): Promise<T> {
    const locks = (globalThis as { navigator?: Partial<Navigator> }).navigator?.locks;
    if (!locks) return run();
    return new Promise((resolve) => {
      const hold = async (): Promise<void> => {
        const { writes } = this;
        const result = run();
        resolve(result);
        await result.catch(() => undefined);
        if (this.writes > writes) await new Promise((done) => setTimeout(done, LOCK_HOLD_AFTER_WRITE));
      };
      // A browser that refuses storage refuses locks too.
      locks.request(this.key, hold).catch(() => resolve(run()));
    });
  }
}
