import type { Command } from 'commander';
import type { Caller } from '../providers/google/google-credentials.js';
import { describeFindings, requireNoFailure } from './findings.js';
import { dataCommand, type DataOptions, report } from './output.js';
import { withCaller } from './risc.command.js';

export function doctorCommand(): Command {
  return withCaller(
    dataCommand(
      'doctor',
      "Check settings, database, the providers' keys, the clock, our JWKS and the event stream. Changes nothing.",
      'tokensignin doctor --key-file service-account.json',
    ),
  ).action(async (options: DataOptions & Caller) => {
    const checks = await (await import('./diagnosis/doctor.js')).diagnose(options);
    report(options, { checks }, () => describeFindings(checks));
    requireNoFailure(checks);
  });
}
