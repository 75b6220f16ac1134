import { InvalidArgumentError } from 'commander';
import { type JsonObject, parseJsonObject } from '../platform/common/json.js';

// Parsers for the options that several commands have.

export const commaList = (value: string, earlier: string[] = []): string[] => [
  ...earlier,
  ...value.split(','),
];

export function encodingName(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new InvalidArgumentError('Give a name such as windows-1252, windows-1251, shift_jis or utf-16le.');
  }
}

export function jsonObject(value: string): JsonObject {
  const object = parseJsonObject(value);
  if (object) return object;
  throw new InvalidArgumentError(`Give a JSON object, such as '{"name": "value"}'.`);
}
