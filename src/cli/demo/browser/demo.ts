const part = (id: string): HTMLButtonElement => document.getElementById(id) as HTMLButtonElement;
const fieldsOf = (reply: Response): Promise<Record<string, string>> =>
  reply.json() as Promise<Record<string, string>>;
let headers: Record<string, string> = {};

function show(id: string, tone: string, text: string): void {
  Object.assign(part(id), { hidden: false, className: `notice ${tone}`, textContent: text });
}

async function callApi(id: string): Promise<boolean> {
  const reply = await fetch('/api/orders', { headers });
  const { customer = '', customers, error_description: reason = '' } = await fieldsOf(reply);
  if (customers) part('count').textContent = customers;
  if (reply.ok) show(id, 'good', `Accepted (200): hello, ${customer}`);
  else show(id, 'bad', `Refused (${reply.status}): ${reason}`);
  return reply.ok;
}

part('call').onclick = () => callApi('answer');

part('steal').onclick = async () => {
  const reply = await fetch('/use-stolen-token', { method: 'POST', headers });
  if (!reply.ok) {
    show('answer', 'bad', 'The token no longer works. Reload the page.');
    return;
  }
  const attempts = (await reply.json()) as { label: string; answer: string; refused: boolean }[];
  part('attempts').replaceChildren(
    ...attempts.map(({ label, answer, refused }) =>
      Object.assign(document.createElement('p'), {
        className: `notice ${refused ? 'good' : 'bad'}`,
        textContent: `${label}: ${refused ? 'refused' : 'not refused'} (${answer})`,
      }),
    ),
  );
};

part('hijack').onclick = async () => {
  part('hijack').disabled = part('steal').disabled = true;
  const report = await fetch('/report-hijacked', { method: 'POST', headers });
  const { ms = '' } = await fieldsOf(report);
  if (report.ok) show('delay', '', `The API learned of it ${ms} ms after Google sent the event.`);
  await callApi('verdict');
  part('who').hidden = part('account').hidden = part('answer').hidden = true;
  part('login').hidden = part('again').hidden = false;
  part('again').focus();
};

if (new URLSearchParams(location.search).has('signed-in')) {
  history.replaceState(null, '', '/');
  sessionStorage.setItem('signedIn', 'true');
}
if (sessionStorage.getItem('signedIn')) {
  const { service = '', audience = '' } = part('steps').dataset;
  const reply = await fetch(`${service}/v1/auth/access-token`, {
    method: 'POST',
    credentials: 'include',
    body: new URLSearchParams({ resource: audience }),
  });
  if (reply.ok) {
    headers = { authorization: `Bearer ${(await fieldsOf(reply)).access_token ?? ''}` };
    show('who', 'good', 'You are signed in, and this page holds an access token.');
    part('login').hidden = true;
    part('account').hidden = part('call').disabled = false;
    part('hijack').disabled = part('steal').disabled = !(await callApi('answer'));
  }
}

export {};
