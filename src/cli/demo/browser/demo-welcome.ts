const form = document.getElementById('welcome') as HTMLFormElement;
const { service = '' } = form.dataset;

/** Anyone can link to this page, so `return_to` is followed only if its origin is allowed. */
function nextUrl(): string {
  const given = new URLSearchParams(location.search).get('return_to') ?? '';
  return [location.origin, service].some((origin) => given.startsWith(`${origin}/`)) ? given : '/';
}

form.onsubmit = async (event) => {
  event.preventDefault();
  const reply = await fetch(`${service}/v1/me`, {
    method: 'PATCH',
    credentials: 'include',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ profile: Object.fromEntries(new FormData(form)) }),
  }).catch(() => undefined);
  if (reply?.ok) location.replace(nextUrl());
  else (document.getElementById('failed') as HTMLElement).hidden = false;
};

export {};
