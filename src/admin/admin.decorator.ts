import { createParamDecorator } from '@nestjs/common';
import { requestOf } from '../http/access/route.decorator.js';
import type { Actor } from '../events/audit/audit-entry.js';

/** Whoever has `ADMIN_TOKEN`, for the audit log. */
export const Admin = createParamDecorator((_: unknown, context): Actor => ({
  kind: 'admin',
  ip: requestOf(context).device.ip,
}));
