import type { ArgumentMetadata, PipeTransform } from '@nestjs/common';
import type { z } from 'zod';
import { ApiError } from '../platform/common/errors.js';
import { isId } from '../platform/common/text.js';
import { validate } from '../platform/common/validation.js';

/** Nest's own pipe silently drops keys such as `constructor`, which in a profile are the user's data. */
export class ValidationPipe implements PipeTransform {
  transform(value: unknown, { type, schema }: ArgumentMetadata): unknown {
    if (type === 'param' && !isId(String(value))) throw new ApiError('not_found');
    return schema ? validate(schema as z.ZodType, value) : value;
  }
}
