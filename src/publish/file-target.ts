import type { Files } from '../openssh/entry.ts';

/**
 * Where one inventory's files go, in numbered shards of which 0 is the main one.
 * Writing what is already there must do nothing.
 */
export interface FileTarget {
  /** The most that one shard's two files may hold together. */
  readonly shardBytes: number;
  /** How long readers may go on seeing an old shard after it was written. */
  readonly propagationMs: number;
  /** Called at the start of a pass. Resolves with whether the files may differ from what was last written. */
  refreshFiles(): Promise<boolean>;
  /** A lost state is rebuilt from what this yields, so it must yield only files that are as safe as the state. */
  readFiles(): AsyncIterable<[shard: number, files: Files]>;
  writeFiles(shard: number, files: Files): Promise<void>;
  /** For a shard that cannot be written just now. Whoever gets the files by another way gets these. */
  passOn?(shard: number, files: Files): void;
  /** Whether the shard is there, exactly as it was written. */
  isIntact(shard: number): boolean;
  removeFilesExcept(shards: ReadonlySet<number>): Promise<void>;
}
