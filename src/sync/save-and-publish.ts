// The state is saved before the files grant any trust, so a kill can leave them behind it, but never ahead.
// Refusing needs no such care, and goes ahead whatever else fails.
import { Stall } from '../basics/stall.ts';
import type { FilePlan } from '../publish/entries.ts';
import type { Output, Publisher } from '../publish/publisher.ts';
import type { FilesResult } from '../report/pass-report.ts';
import type { Summary } from '../report/summary.ts';
import type { StateCache } from '../state/state-cache.ts';
import { announce, announceLostTrust, withLaterNews } from './announce.ts';
import type { PassObserver } from './request.ts';

interface SummaryAndFiles {
  summary: Summary;
  result: FilesResult;
}

export async function saveAndPublish(
  { state, publisher }: { state: StateCache; publisher: Publisher },
  plan: FilePlan,
  observer: PassObserver,
  isLast: boolean,
): Promise<SummaryAndFiles> {
  const published = (summary: Summary, output: Output): SummaryAndFiles => {
    observer.onPublish?.(output, isLast);
    return { summary, result: { kind: 'published', ...output } };
  };
  const current = state.hasNews ? undefined : publisher.currentOutput(plan);
  if (current) return published(await announce(state, state.saved, observer), current);

  const snapshot = state.snapshot();
  const { announced } = state;
  try {
    // The draft comes first, since the state holds each host's shard. A fleet too large to draft still has its pins saved.
    const draft = await publisher.draft(snapshot, plan, state);
    if (!(draft instanceof Stall)) state.noteShards(snapshot, draft.shardOf, draft.heldShards);
    await state.save(snapshot);
    const summary = await announce(state, withLaterNews(state, snapshot, announced), observer);
    if (!(draft instanceof Stall)) return published(summary, await publisher.write(draft));
    await publisher.refuse();
    return { summary, result: { kind: 'stalled', stall: draft } };
  } catch (error) {
    if (state.saved !== snapshot) await announceLostTrust(state, observer);
    // The first error names the object at fault.
    await publisher.refuse().catch(() => undefined);
    observer.onDelay?.();
    throw error;
  }
}
