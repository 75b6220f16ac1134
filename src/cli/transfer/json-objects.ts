import type { JsonObject } from '../../platform/common/json.js';
import { identityListFields } from './admin-json.js';
import { doubtAbout, fieldNamed, type Values } from './fields.js';
import type { Origin } from './format.js';
import { isOwnExport } from './own-export.js';
import { quote, Unreadable } from './problems.js';
import type { Listener, Row } from './row.js';
import { wasExportedUnmarked } from './sub.js';
import { unreadBlock } from './unread-block.js';
import { adviceFor, recognise } from './vendors/recognise.js';
import { vendorRows } from './vendors/vendor-rows.js';

export type ObjectRows = (object: JsonObject, line: number, size: number) => Row;

function ownRow(object: JsonObject, line: number, size: number, listener: Listener): Row {
  const values: Values = {};
  const identities = identityListFields(object.identities);
  for (const name of Object.keys(object)) {
    if (identities && name === 'identities') continue;
    const field = fieldNamed(name);
    const doubt = field ? undefined : doubtAbout(name);
    if (doubt) return { kind: 'error', line, message: `The key ${quote(name)} ${doubt}` };
    const block = field ? undefined : unreadBlock(name, object[name]);
    if (block) return { kind: 'error', line, message: block };
    if (!field) listener.ignore(name);
    else if (field in values) return { kind: 'error', line, message: `Two keys name ${field}. Remove one.` };
    else values[field] = object[name];
  }
  if (isOwnExport((field) => field in values) && wasExportedUnmarked(values.google_sub))
    values.google_sub_exact ??= true;
  return { kind: 'values', line, values: identities ? { ...identities, ...values } : values, size };
}

/** Converts a file's objects to rows. The first object decides which product's export this is. */
export function objectRows(sample: string, from: Origin | undefined, listener: Listener): ObjectRows {
  let toRow: ObjectRows | undefined;
  const choose = (names: string[]): ObjectRows => {
    const origin = recognise(names, sample, from) ?? from ?? 'tokensignin';
    if (origin === 'tokensignin') {
      // If a line in our own format only lacks its sub, that line is refused and the import goes on.
      const advice =
        recognise(names, sample, origin) || names.every(fieldNamed) ? undefined : adviceFor(names);
      if (advice && !from) throw new Unreadable(advice);
      return (...given) => ownRow(...given, listener);
    }
    const rows = vendorRows(origin, listener);
    return (object, line, size) => rows(Object.entries(object), line, size, true);
  };
  return (object, line, size) => (toRow ??= choose(Object.keys(object)))(object, line, size);
}
