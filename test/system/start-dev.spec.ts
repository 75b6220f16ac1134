import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { eventually } from '../support/client.js';
import { freePort } from '../support/ports.js';
import { scratch } from '../support/settings.js';

test('start:dev signs in with no set-up, survives a syntax error, and serves an edit', async () => {
  const cwd = scratch();
  for (const path of ['src', 'packages', 'scripts', 'package.json'])
    cpSync(path, join(cwd, path), { recursive: true });
  symlinkSync(resolve('node_modules'), join(cwd, 'node_modules'));
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const dev = spawn(process.execPath, ['scripts/dev.js'], { cwd, env: { PORT: String(port) } });
  const exited = once(dev, 'exit');
  let output = '';
  for (const stream of [dev.stdout, dev.stderr]) stream.on('data', (text) => (output += text));
  const waitFor = (check) => eventually(check, 90_000);
  const post = (to, json) =>
    fetch(to, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(json),
    });

  try {
    await waitFor(() => expect(output).toContain('"msg":"Listening"'));
    const [, emulator] = /The emulator is at (\S+)\./.exec(output);
    const { token: idToken } = await (await post(`${emulator}/emulator/id-token`, {})).json();
    const session = await (await post(`${url}/v1/auth/google`, { idToken })).json();
    const me = () => fetch(`${url}/v1/me`, { headers: { authorization: `Bearer ${session.access_token}` } });
    expect((await me()).status).toBe(200);

    const file = join(cwd, 'src/platform/common/errors.ts');
    const source = readFileSync(file, 'utf8');
    writeFileSync(file, `${source}\nconst = ;`);
    await waitFor(() => expect(output).toContain('errors.ts'));
    expect((await me()).status).toBe(200);

    writeFileSync(file, source.replace("not_found: [404, '", '$&Edited. '));
    await waitFor(async () => expect(await (await fetch(`${url}/nowhere`)).text()).toContain('Edited.'));
    await post(`${emulator}/emulator/push-event`, { type: 'account-disabled', reason: 'hijacking' });
    expect((await me()).status).toBe(401);
  } finally {
    dev.kill('SIGTERM');
    await exited;
  }
  expect(dev.exitCode).toBe(0);
  await expect(fetch(`${url}/healthz`)).rejects.toThrow();
});
