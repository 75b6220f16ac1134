import { printable } from '../platform/common/text.js';
import type { Finding } from './diagnosis/findings.js';

export function describeFindings(findings: Finding[]): string {
  const width = Math.max(...findings.map(({ check }) => check.length));
  return findings
    .map(({ check, result, detail }) => {
      const lines = detail
        .split('\n')
        .map(printable)
        .join(`\n${' '.repeat(width + 8)}`);
      return `${result === 'fail' ? 'FAIL' : result}  ${check.padEnd(width)}  ${lines}`.trimEnd();
    })
    .join('\n');
}

/** Turns failed checks into a non-zero exit. */
export function requireNoFailure(findings: Finding[]): void {
  const failed = findings.filter(({ result }) => result === 'fail').map(({ check }) => check);
  if (failed.length > 0) throw new Error(`Failed: ${failed.join(', ')}.`);
}
