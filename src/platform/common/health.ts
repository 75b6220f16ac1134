/** The result of one health check, as `doctor` and the admin console show it. */
export interface Health {
  result: 'pass' | 'warn' | 'fail' | 'skip';
  /** What the check found and, unless it passed, how to fix it. */
  detail: string;
}
