import { distance } from 'fastest-levenshtein';

function wordsOf(name: string): string[] {
  const spaced = name.replace(/([a-z])([A-Z])/g, '$1 $2').toUpperCase();
  return spaced.match(/[A-Z\d]+/g) ?? [];
}

const letters = (word: string): string => word.split('').sort().join('');

/** A short word may have only one wrong letter: `URL` is not a typo of `TTL`. */
function isTypoOf(given: string, known: string): boolean {
  return (
    distance(given, known) <= (known.length > 4 ? 2 : 1) ||
    letters(given) === letters(known) ||
    (given.length >= 3 && known.startsWith(given))
  );
}

/** Whether `given` is probably a typo of `known`. Also true if they are equal. */
export function resembles(given: string, known: string): boolean {
  if (given.length > 2 * known.length + 8) return false;
  const [typed, wanted] = [wordsOf(given), wordsOf(known)];
  const apart = distance(typed.join(''), wanted.join(''));
  // A short name such as HOST is one letter away from too many other names.
  if (known.length <= 5) return apart === 0;
  if (wanted.length === 1 || typed.length !== wanted.length) return apart <= (known.length >= 8 ? 2 : 1);
  return wanted.every((word) => typed.some((candidate) => isTypoOf(candidate, word)));
}
