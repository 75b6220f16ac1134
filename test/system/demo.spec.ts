import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { eventually } from '../support/client.js';
import { launchCommand } from '../support/processes.js';
import { expectUsable } from './accessibility.js';
import { CHROMIUM, launchChromium, openPage } from './chromium.js';
import { describeWith, findPrograms } from './tools.js';

describeWith({ Chromium: CHROMIUM, curl: findPrograms('curl')[0] }, 'the demo', () => {
  let demo, url;
  beforeEach(async () => {
    demo = launchCommand(['demo']);
    url = await eventually(() => /Open (\S+)/.exec(demo.stdout)[1], 60_000);
  });
  afterEach(async () => {
    demo.child.kill('SIGINT');
    expect([await demo.exited, demo.stderr]).toEqual([0, '']);
  });

  test('a newcomer signs in, is accepted, cannot use the token elsewhere, reports a hijacking, and is refused', async () => {
    const browser = await launchChromium();
    try {
      const { page, problems } = await openPage(browser);
      await page.goto(url);
      await page.getByRole('link', { name: 'Sign in', exact: true }).click();
      await page.getByRole('button', { name: 'Sign in with Google' }).click();
      await page.getByRole('button', { name: 'Demo User' }).click();
      await page.getByLabel('Your city').fill('Dhaka');
      await expectUsable(page, 'demo-welcome');
      await page.getByRole('button', { name: 'Save and continue' }).click();
      await page.getByText('Accepted (200): hello, demo@example.com').waitFor();
      await page.getByRole('button', { name: 'Use it elsewhere' }).click();
      await page.getByText('Delete the account: refused (401 invalid_token)').waitFor();
      expect(await page.locator('#attempts .good').count()).toBe(4);
      await expectUsable(page, 'demo');
      expect(problems).toEqual([]);

      await page.getByRole('button', { name: 'Report hijacked' }).click();
      await page.getByText('Refused (401)').waitFor();
      expect(await page.locator('#delay').textContent()).toMatch(/learned of it \d+ ms after/);
      expect(problems).toEqual([expect.stringContaining('status of 401')]);

      // An ID token from the second of the report is refused.
      await page.waitForTimeout(1100);
      expect(await page.locator('#count').textContent()).toBe('1');
      await page.getByRole('link', { name: 'Open the console' }).click();
      await page.getByRole('button', { name: 'Sign in with Google' }).click();
      await page.getByRole('button', { name: 'Demo User' }).click();
      await page.getByRole('link', { name: 'Demo User' }).click();
      await page.getByText('{"city":"Dhaka"}').waitFor();
      await page.getByRole('link', { name: 'Delete…' }).click();
      await page.getByLabel('This is my own user').check();
      await page.getByRole('button', { name: 'Delete this user' }).click();
      await page.waitForURL('**/login*');
      await eventually(async () => {
        await page.goto(url);
        expect(await page.locator('#count').textContent()).toBe('0');
      });
    } finally {
      await browser.close();
    }
  });

  test('its curl lines work as printed', async () => {
    const lines = demo.stdout.split('\n').filter((line) => line.includes('curl '));
    const { stdout } = await promisify(execFile)('sh', ['-ec', lines.join('\n')]);
    expect(stdout).toMatch(/"customer":"demo@example.com"[^]*"status":202[^]*"token_revoked"/);
  });
});
