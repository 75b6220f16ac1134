const MARKS: [start: RegExp, encoding: string][] = [
  [/^efbbbf/, 'utf-8'],
  [/^fffe/, 'utf-16le'],
  [/^feff/, 'utf-16be'],
  // Without a byte-order mark, the zero bytes in the first two characters reveal UTF-16.
  [/^..00..00/, 'utf-16le'],
  [/^00..00../, 'utf-16be'],
];

/** The encoding that the first four bytes of a file show, if they show one. */
export function markedEncoding(start: Buffer): string | undefined {
  const hex = start.toString('hex', 0, 4);
  return MARKS.find(([pattern]) => pattern.test(hex))?.[1];
}
