import type { JsonObject } from '../../platform/common/json.js';
import { doubtAbout, fieldNamed, type Values } from './fields.js';
import type { Origin } from './format.js';
import { quote, Unreadable } from './problems.js';
import type { Listener, Row } from './row.js';
import { adviceFor, recognise, VENDORS } from './vendors/recognise.js';
import { vendorRows } from './vendors/vendor-rows.js';

export type ObjectRows = (object: JsonObject, line: number, size: number) => Row;

function ownRow(object: JsonObject, line: number, size: number, listener: Listener): Row {
  const values: Values = {};
  for (const name of Object.keys(object)) {
    const field = fieldNamed(name);
    const doubt = field ? undefined : doubtAbout(name);
    if (doubt) return { kind: 'error', line, message: `The key ${quote(name)} ${doubt}` };
    if (!field) listener.ignore(name);
    else if (field in values) return { kind: 'error', line, message: `Two keys name ${field}. Remove one.` };
    else values[field] = object[name];
  }
  return { kind: 'values', line, values, size };
}

/** Makes rows of a file's objects. The first one tells whose they are. */
export function objectRows(sample: string, from: Origin | undefined, listener: Listener): ObjectRows {
  let toRow: ObjectRows | undefined;
  const choose = (names: string[]): ObjectRows => {
    const origin = recognise(names, sample, from) ?? from ?? 'tokensignin';
    if (origin === 'tokensignin') {
      // A line of our own that merely lacks its sub is refused alone.
      const advice =
        recognise(names, sample, origin) || names.every(fieldNamed) ? undefined : adviceFor(names);
      if (advice && !from) throw new Unreadable(advice);
      return (...given) => ownRow(...given, listener);
    }
    listener.recognise(origin, VENDORS[origin].title);
    const rows = vendorRows(VENDORS[origin], listener);
    return (object, line, size) => rows(Object.entries(object), line, size, true);
  };
  return (object, line, size) => (toRow ??= choose(Object.keys(object)))(object, line, size);
}
