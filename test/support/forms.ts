/** The hidden fields of the page's form that posts to `action`. Undefined if the page has no such form. */
export function hiddenFields(page, action) {
  const form = page.match(/<form[^]*?<\/form>/g)?.find((markup) => markup.includes(`action="${action}"`));
  const fields = form?.matchAll(/<input\s+type="hidden"\s+name="(\w+)"\s+value="([^"]*)"/g);
  return fields && Object.fromEntries([...fields].map(([, name, value]) => [name, value]));
}
