// Names and replies are other people's text, so they only ever become text nodes.

interface Account {
  sub: string;
  name?: string;
  email?: string;
}

interface State {
  accounts: Account[];
  stream?: { status: string; delivery: { url: string } };
  receiver_url?: string;
  kids: string[];
}

interface Outcome {
  good?: boolean;
  summary: string;
  detail?: string;
}

const byId = (id: string): HTMLElement => document.getElementById(id) as HTMLElement;
const element = (tag: string, textContent: string, className = ''): HTMLElement =>
  Object.assign(document.createElement(tag), { textContent, className });

/** A list of accounts. It follows the latest sign-in until someone picks an account. */
function accountPicker(id: string): { select: HTMLSelectElement; show(accounts: Account[]): void } {
  const select = byId(id) as HTMLSelectElement;
  let picked = '';
  let listed = '';
  select.addEventListener('change', () => (picked = select.value));
  const label = ({ name, email, sub }: Account): string =>
    name ? `${name} (${email ?? sub})` : (email ?? sub);
  return {
    select,
    show(accounts) {
      if (JSON.stringify(accounts) === listed) return;
      listed = JSON.stringify(accounts);
      select.replaceChildren(...accounts.map((account) => new Option(label(account), account.sub)));
      if (accounts.some(({ sub }) => sub === picked)) select.value = picked;
    },
  };
}

const pickers = { google: accountPicker('account'), apple: accountPicker('apple-account') };
const stateAt = async (path: string): Promise<State> => (await (await fetch(path)).json()) as State;

async function refresh(): Promise<void> {
  const [google, apple] = await Promise.all([stateAt('/emulator/state'), stateAt('/emulator/apple/state')]);
  const { stream, receiver_url: receiver, kids } = google;
  pickers.google.show(google.accounts);
  pickers.apple.show(apple.accounts);
  byId('apple-receiver').textContent = apple.receiver_url
    ? `Sent to ${apple.receiver_url}`
    : 'No receiver yet. Start with --apple-receiver.';
  if (stream) byId('receiver').textContent = `Stream (${stream.status}) to ${stream.delivery.url}`;
  else if (receiver) byId('receiver').textContent = `Sent to ${receiver}`;
  else byId('receiver').textContent = 'No receiver yet. Start with --receiver, or register a stream.';
  byId('keys').textContent = `Signing with ${kids[0]?.slice(0, 8) ?? ''}…, ${kids.length} published.`;
}

const update = (): Promise<unknown> =>
  refresh().catch(() => (byId('receiver').textContent = 'The emulator has stopped.'));
const loaded = update();

async function call(route: string, body: object): Promise<Outcome> {
  const response = await fetch(`/emulator/${route}`, { method: 'POST', body: JSON.stringify(body) });
  const reply = (await response.json()) as { status: number } & Partial<
    Record<'error_description' | 'kid' | 'directory' | 'skipped' | 'body', string>
  >;
  if (!response.ok) return { summary: 'Failed', detail: reply.error_description };
  if (reply.kid) return { good: true, summary: 'New key', detail: reply.kid };
  if (reply.directory) return { good: true, summary: `Now ${reply.directory}` };
  if (reply.skipped) return { summary: 'Not sent', detail: reply.skipped };
  const good = reply.status >= 200 && reply.status < 300;
  return { good, summary: `${good ? 'Accepted' : 'Refused'}: ${reply.status}`, detail: reply.body };
}

async function act(button: HTMLElement): Promise<void> {
  await loaded;
  const { route = '', body: json = '{}' } = button.dataset;
  const body = JSON.parse(json) as Record<string, string | undefined>;
  const about = [new Date().toLocaleTimeString(), button.firstElementChild?.textContent];
  const isApple = route.startsWith('apple/');
  const picker = pickers[isApple ? 'apple' : 'google'].select;
  if (isApple) body.format = (byId('apple-format') as HTMLSelectElement).value;
  if (body.type === 'verification') body.state = `console-${Date.now()}`;
  else if (route === 'directory-user' || (body.type && body.type !== 'token-revoked')) {
    body.sub = picker.value;
    about.push(picker.selectedOptions[0]?.text);
  }
  const { good, summary, detail } = await call(route, body).catch((): Outcome => ({
    summary: 'The emulator has stopped',
  }));
  const tone = good ? 'good' : 'bad';

  // On a phone the log is out of sight, so the button shows the outcome too.
  for (const output of document.querySelectorAll('output'))
    Object.assign(output, { textContent: button.contains(output) ? summary : '', className: tone });
  const entry = element('li', '');
  entry.append(element('strong', summary, tone), element('small', about.join(' · ')));
  if (detail) entry.append(element('pre', detail));
  byId('log').prepend(entry);
  byId('log').children[20]?.remove();
  await update();
}

for (const button of document.querySelectorAll<HTMLElement>('[data-route]'))
  button.addEventListener('click', () => void act(button));
// Sign-ins happen in another tab.
addEventListener('focus', () => void update());

export {};
