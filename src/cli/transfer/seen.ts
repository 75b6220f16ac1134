import { ScratchMap } from '../../platform/database/scratch-map.js';
import type { Incoming } from './incoming.js';
import { BadLine, quote } from './problems.js';

/** The subjects and IDs of the lines so far. */
export class Seen {
  private readonly lines = new ScratchMap();

  /** Throws `BadLine` if an earlier line has one of the subjects, or the ID. */
  add({ identities, id }: Incoming, line: number): void {
    for (const { provider, subject } of identities) this.claim(`${provider}_sub`, subject, line);
    if (id !== undefined) this.claim('id', id, line);
  }

  /** Call this only after the last `add`. */
  hasId(id: string): boolean {
    return (this.lines.setUnlessTaken(`i${id}`, 0) ?? 0) > 0;
  }

  close(): void {
    this.lines.close();
  }

  private claim(field: 'google_sub' | 'apple_sub' | 'id', value: string, line: number): void {
    const first = this.lines.setUnlessTaken(field.charAt(0) + value, line);
    if (first === undefined) return;
    throw new BadLine(`${field} ${quote(value)} is also on line ${first}. Keep one line for each user.`);
  }
}
