import { createParamDecorator } from '@nestjs/common';
import { requestOf } from '../http/access/route.decorator.js';
import type { Actor } from '../events/audit/audit-entry.js';
import { serviceSubject } from '../sessions/tokens/token-kinds.js';

/** The caller of the admin API, for the audit log: a service, or whoever has `ADMIN_TOKEN`. */
export const Admin = createParamDecorator((_: unknown, context): Actor => {
  const { caller, device } = requestOf(context);
  return { kind: 'admin', ...(typeof caller === 'string' && { id: serviceSubject(caller) }), ip: device.ip };
});
