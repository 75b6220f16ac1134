import { printable } from '../../platform/common/text.js';

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  ENOTDIR: 'a part of the path is not a folder',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
  EROFS: 'the file system is read-only',
  ENOSPC: 'the disk is full',
  EFBIG: 'it would be larger than the system allows',
};

/** A plain message for a failed system call. Any other error is returned as it is. */
export function fileError(error: unknown, verb: 'read' | 'write', file: string): unknown {
  const { code, syscall } = error as NodeJS.ErrnoException;
  if (!code || !syscall) return error;
  return new Error(`Cannot ${verb} ${printable(file)}: ${REASONS[code] ?? code}.`);
}
