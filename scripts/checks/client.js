// Checks of the client library.
export default [
  [
    'client: origins',
    'client',
    'only to the origins',
    ['client/options', 'settings.origins.includes(origin) ?', 'true ?'],
  ],
  [
    'client: the same user',
    'client',
    'never as another user',
    ['client/client', ' || user?.id !== sender', ''],
  ],
];
