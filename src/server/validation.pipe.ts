import { type ArgumentMetadata, Injectable, type PipeTransform } from '@nestjs/common';
import type { z } from 'zod';
import { ApiError } from '../platform/common/errors.js';
import { isId } from '../platform/common/text.js';
import { validate } from '../platform/common/validation.js';

/**
 * Validates path parameters as IDs, and bodies and queries against their Zod schemas. We do not use Nest's
 * built-in pipe, because it silently drops keys such as `constructor`, which are valid data in a user's
 * profile.
 */
@Injectable()
export class ValidationPipe implements PipeTransform {
  transform(value: unknown, { type, schema }: ArgumentMetadata): unknown {
    if (type === 'param' && !isId(String(value))) throw new ApiError('not_found');
    return schema ? validate(schema as z.ZodType, value) : value;
  }
}
