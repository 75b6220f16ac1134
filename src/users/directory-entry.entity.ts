import { Entity } from 'typeorm';
import { BooleanColumn, JsonColumn, TextColumn } from '../platform/database/columns.js';

/** What a Workspace directory says of an account, if it blocks it or gives it roles. There need be no user yet. */
@Entity('directory_entries')
export class DirectoryEntry {
  @TextColumn({ primary: true }) google_sub!: string;
  @BooleanColumn() blocked!: boolean;
  @JsonColumn() roles!: string[];
}
