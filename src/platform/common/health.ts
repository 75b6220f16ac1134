/** How something stands, for `doctor` and the console alike. */
export interface Health {
  result: 'pass' | 'warn' | 'fail' | 'skip';
  /** What was seen and, unless it passed, what to do. */
  detail: string;
}
