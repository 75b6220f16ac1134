import { z } from 'zod';
import type { JsonObject } from '../../platform/common/json.js';

export function jsonSchema(schema: z.ZodType, io: 'input' | 'output'): JsonObject {
  const converted: JsonObject = z.toJSONSchema(schema, { io });
  delete converted.$schema;
  // Replies may gain fields, so clients made from this document must not refuse unknown ones.
  const open = (key: string, value: unknown): unknown =>
    io === 'output' && key === 'additionalProperties' && value === false ? undefined : value;
  return JSON.parse(JSON.stringify(converted, open)) as JsonObject;
}
