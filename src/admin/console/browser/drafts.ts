// The console's forms turn off the browser's own restoring of typed text, which would pair old text with a new
// version. After Back, this script restores both, so that saving old text gives the conflict warning.
{
  type Drafts = Partial<Record<string, Record<string, string>>>;
  const drafts = (): Drafts => (history.state as Drafts | null) ?? {};
  const [navigation] = performance.getEntriesByType('navigation') as PerformanceNavigationTiming[];
  if (navigation?.type !== 'back_forward' && history.state) history.replaceState(null, '');

  for (const form of document.querySelectorAll<HTMLFormElement>('form[method=post]')) {
    const fields = [...form.querySelectorAll<HTMLInputElement>('textarea, [name=page_version]')];
    if (!form.querySelector('textarea')) continue;
    for (const field of fields) field.value = drafts()[form.action]?.[field.name] ?? field.value;
    form.addEventListener('change', () => {
      const draft = Object.fromEntries(fields.map(({ name, value }) => [name, value]));
      history.replaceState({ ...drafts(), [form.action]: draft }, '');
    });
  }
}
