import { ClientError } from './errors.js';
import type { ButtonOptions, Client } from './types.js';

export interface Issued {
  nonce: string;
  expires_in: number;
  button: { client_id: string; script_url: string };
}

const RETRY = 5000;

function loadScript(src: string): Promise<void> {
  if ((globalThis as { google?: Partial<typeof google> }).google?.accounts?.id) return Promise.resolve();
  return new Promise((resolve, reject) => {
    const onerror = (): void =>
      reject(
        new ClientError(
          'unavailable',
          "Google's script did not load. Check the connection, content blockers and the page's policy.",
        ),
      );
    const nonce = document.querySelector<HTMLScriptElement>('script[nonce]')?.nonce ?? '';
    document.head.append(
      Object.assign(document.createElement('script'), { src, nonce, onload: () => resolve(), onerror }),
    );
  });
}

/** The button holds a nonce, so we render it again after each use, and before the nonce expires. */
export async function showButton(
  parent: HTMLElement,
  { onSignIn, onError, ...looks }: ButtonOptions,
  issue: () => Promise<Issued>,
  signIn: Client['signIn'],
): Promise<() => void> {
  let dueAt = Infinity;
  let isRemoved = false;
  const callback = ({ credential }: google.accounts.id.CredentialResponse): void => {
    dueAt = 0;
    // The token carries its own nonce, which may come from an earlier rendering of the button.
    void signIn(credential).then(onSignIn, onError);
  };
  async function draw(): Promise<void> {
    dueAt = Infinity;
    const { nonce, expires_in: life, button } = await issue();
    await loadScript(button.script_url + (looks.locale ? `?hl=${encodeURIComponent(looks.locale)}` : ''));
    if (isRemoved) return;
    google.accounts.id.initialize({ client_id: button.client_id, nonce, callback });
    google.accounts.id.renderButton(parent, { type: 'standard', ...looks });
    dueAt = Date.now() + (life * 1000) / 2;
  }
  await draw();
  const timer = setInterval(() => {
    if (Date.now() > dueAt && !document.hidden && parent.getClientRects().length > 0)
      draw().catch(() => (dueAt = Date.now() + RETRY));
  }, 250);
  return () => {
    isRemoved = true;
    clearInterval(timer);
    parent.replaceChildren();
  };
}
