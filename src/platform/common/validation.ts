import { z } from 'zod';
import { ApiError } from './errors.js';
import { storable } from './text.js';

export function storableText(maxLength: number): z.ZodString {
  return z
    .string()
    .max(maxLength)
    .refine((text) => storable(text) === text, 'must be valid Unicode without NUL');
}

/** Describes the invalid fields. It never repeats the input, not even the name of an unknown field. */
export function describeIssues({ issues }: z.ZodError): string {
  const problems = issues.slice(0, 3).map(({ path, code, message }) => {
    const problem = code === 'unrecognized_keys' ? 'has a field that is unknown or not writable' : message;
    return `${path.join('.') || 'The request'}${/^[A-Z]/.test(problem) ? ':' : ''} ${problem}`;
  });
  return `${problems.join('; ')}.`;
}

/** A request without a body counts as one with an empty object. */
export function validate<T>(schema: z.ZodType<T>, input: unknown): T {
  const result = schema.safeParse(input === undefined ? {} : input);
  if (!result.success) throw new ApiError('invalid_request', describeIssues(result.error));
  return result.data;
}
