import type { Files } from '../openssh/entry.ts';

/** Writes in the background, and so cannot delay a pass. */
export interface CopyTarget {
  /** Takes every shard: of a new draft, or older ones with further refusals. */
  publish(shards: ReadonlyMap<number, Files>, kind: 'draft' | 'refusals'): void;
}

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
  /** Whether the shard is there, exactly as it was written. */
  isIntact(shard: number): boolean;
  removeFilesExcept(shards: ReadonlySet<number>): Promise<void>;
  /** Called after each round of writes, a failed one too, with the shards that there should be. */
  afterWrites?(shards: ReadonlySet<number>): Promise<void>;
  /** Set while the files also go to other places. */
  readonly copies?: CopyTarget;
}
