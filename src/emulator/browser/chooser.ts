const {
  origin: app = '',
  credential,
  select_by,
} = document.querySelector<HTMLElement>('[data-origin]')?.dataset ?? {};

function tellApp(message: object): void {
  (window.parent === window ? (window.opener as Window | null) : window.parent)?.postMessage(message, app);
}

document.querySelector<HTMLFormElement>('form[data-submit=true]')?.submit();
if (credential) tellApp({ credential, select_by });

const closeButton = document.getElementById('close');
closeButton?.addEventListener('click', () => tellApp({}));
addEventListener('keydown', ({ key }) => {
  if (key === 'Escape') closeButton?.click();
});

export {};
