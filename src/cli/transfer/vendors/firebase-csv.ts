import type { JsonObject } from '../../../platform/common/json.js';
import { fromCell } from '../cells.js';

// Firebase's CSV has no header, and is not quite CSV: a name gets quotes only if it has a comma, a quote within it is
// not doubled, and the custom claims are bare JSON. So it is read by the line, and each line is checked for its shape.

const [GOOGLE, CREATED, DISABLED, CLAIMS, APPLE] = [7, 23, 26, 27, 28];

const CELLS = [',', ';', '\t'].map((mark) => {
  const end = ` *(?:${mark}|$)`;
  return new RegExp(
    ` *(?:"((?:[^"]|"")*)"${end}|(\\{".*\\})${end}|"(.*?,.*?)"${end}|([^${mark}]*)${end})`,
    'y',
  );
});

function split(line: string, cell: RegExp): string[] {
  const cells: string[] = [];
  cell.lastIndex = 0;
  while (cell.lastIndex < line.length && cells.length <= APPLE + 1) {
    const [, quoted, ...others] = cell.exec(line) ?? [];
    cells.push(fromCell(quoted?.replaceAll('""', '"') ?? others.find(Boolean) ?? ''));
  }
  return cells;
}

const isYesOrNo = (cell: string | undefined): boolean => /^(true|false|)$/i.test(cell ?? '?');

/** The user as the JSON export has them, or undefined if a comma or a line break in their text has moved the cells. */
export function firebaseUser(line: string): JsonObject | undefined {
  for (const pattern of line.length > 64 * 1024 ? [] : CELLS) {
    const cells = split(line, pattern);
    const [localId, email, emailVerified, , , displayName, photoUrl] = cells;
    const [createdAt = '', disabled, customAttributes = ''] = [CREATED, DISABLED, CLAIMS].map(
      (at) => cells[at],
    );
    const fits = /^\d[\d.,E+]*$/.test(createdAt) && isYesOrNo(emailVerified) && isYesOrNo(disabled);
    if (!fits || !/^(\{.*\})?$/.test(customAttributes)) continue;
    const providerUserInfo = [
      { providerId: 'google.com', rawId: cells[GOOGLE], email: cells[GOOGLE + 1] },
      { providerId: 'apple.com', rawId: cells[APPLE], email: cells[APPLE + 1] },
    ].filter(({ rawId }) => rawId);
    return {
      localId,
      email,
      emailVerified,
      displayName,
      photoUrl,
      createdAt,
      disabled,
      customAttributes,
      providerUserInfo,
    };
  }
  return undefined;
}
