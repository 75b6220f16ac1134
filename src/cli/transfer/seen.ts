import { ScratchMap } from '../../platform/database/scratch-map.js';
import type { Incoming } from './incoming.js';
import { BadLine, quote } from './problems.js';

/** The subs and IDs of the lines so far. */
export class Seen {
  private readonly lines = new ScratchMap();

  /**
   * Throws `BadLine` if an earlier line has the sub or the ID. In a file with one row per account, a repeated ID
   * is a second Google account of one user: then this returns the number of the earlier line.
   */
  add({ sub, id }: Incoming, line: number, rowPerAccount = false): number | undefined {
    this.claim('google_sub', sub, line);
    if (id !== undefined && rowPerAccount) return this.lines.setUnlessTaken(`i${id}`, line);
    if (id !== undefined) this.claim('id', id, line);
    return undefined;
  }

  close(): void {
    this.lines.close();
  }

  private claim(field: 'google_sub' | 'id', value: string, line: number): void {
    const first = this.lines.setUnlessTaken(field.charAt(0) + value, line);
    if (first === undefined) return;
    throw new BadLine(`${field} ${quote(value)} is also on line ${first}. Keep one line for each user.`);
  }
}
