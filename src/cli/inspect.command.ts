import type { Command } from 'commander';
import { describeFindings, requireNoFailure } from './findings.js';
import type { Inspection, InspectOptions } from './diagnosis/inspect.js';
import { dataCommand, type DataOptions, report, table } from './output.js';
import { commandSettings } from './services.js';

async function readStandardInput(): Promise<string> {
  if (process.stdin.isTTY) process.stderr.write('Paste the token, then press Enter and Ctrl-D.\n');
  let text = '';
  for await (const chunk of process.stdin.setEncoding('utf8')) {
    text += chunk as string;
    if (text.length > 65_536) throw new Error('That is too long to be a token.');
  }
  return text;
}

function describe({ kind, header, claims, checks }: Inspection): string {
  const fields = Object.entries({ ...header, ...claims }).map(([name, value]) => {
    const time = /^(iat|exp|nbf|auth_time)$/.test(name) ? new Date(Number(value) * 1000).toJSON() : '';
    return [name, `${JSON.stringify(value)}${time ? ` (${time})` : ''}`];
  });
  return [`Kind: ${kind}`, table(fields), describeFindings(checks)].filter(Boolean).join('\n\n');
}

export function inspectCommand(): Command {
  return dataCommand(
    'inspect',
    "Say what a token is, and run the service's own checks on it. Changes nothing.",
    'tokensignin inspect < token.txt',
    'tokensignin inspect --tokeninfo eyJhbGciOi…',
  )
    .argument('[token]', "the token; by default standard input, which keeps it out of the shell's history")
    .option('--nonce <nonce>', 'the nonce that the sign-in would name')
    .option('--tokeninfo', "also send a Google ID token to Google's debugging endpoint")
    .action(async (given: string | undefined, options: DataOptions & InspectOptions) => {
      const pasted = given === undefined || given === '-' ? await readStandardInput() : given;
      // As copied from a header or from JSON, or wrapped by a terminal.
      const token = pasted.replace(/^\s*(authorization:\s*)?bearer\s/i, '').replace(/[\s"']/g, '');
      if (!token) throw new Error('Give a token, as an argument or on standard input.');
      const inspection = await (
        await import('./diagnosis/inspect.js')
      ).inspect(await commandSettings(), token, options);
      report(options, inspection, describe);
      requireNoFailure(inspection.checks);
    });
}
