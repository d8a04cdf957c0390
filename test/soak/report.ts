import { FIGURES, type Footprint, limitsAfter } from './checks/footprint.ts';
import type { Replica } from './site/replicas.ts';

/** How long each fault of a kind took, from the strike to convergence, in seconds. */
export type Tally = Map<string, number[]>;

const LOG_LINES = 25;
const LABELS = { sockets: 'Sockets', live: 'Live memory, MiB', resident: 'Resident memory, MiB' };

/** In Markdown, to be pasted into the docs. */
function table([head, ...body]: (string | number)[][]): string {
  const widths = head.map((_, column) => Math.max(...[head, ...body].map((row) => String(row[column]).length)));
  const line = (row: (string | number)[]): string =>
    `| ${row.map((cell, column) => String(cell).padEnd(widths[column])).join(' | ')} |`;
  return ['', ...[head, widths.map((width) => '-'.repeat(width)), ...body].map(line)].join('\n');
}

export function faultTable(tally: Tally): string {
  const rows = [...tally].map(([name, times]) => {
    const mean = times.reduce((sum, time) => sum + time, 0) / (times.length || 1);
    return [name, times.length, mean.toFixed(1), Math.max(0, ...times).toFixed(1)];
  });
  return table([['Fault', 'Count', 'Mean, s', 'Longest, s'], ...rows]);
}

export function footprintTable(before: Footprint, after: Footprint, faults: number): string {
  const rounded = (value: number): number => Number(value.toFixed(1));
  return table([
    ['One process', 'Warmed up', `${faults} faults later`, 'Limit'],
    ...FIGURES.map((one) => [
      LABELS[one],
      ...[before, after, limitsAfter(before)].map((figures) => rounded(figures[one])),
    ]),
  ]);
}

/** The replica before the last may be the one that did the harm. */
export function failureReport(where: string, error: unknown, replicas: readonly Replica[]): string {
  const logs = replicas.slice(-2).map((replica) => {
    const lines = replica.output().trimEnd().split('\n').slice(-LOG_LINES);
    return `Last log lines of ${replica.name}:\n${lines.map((line) => line.slice(0, 400)).join('\n')}`;
  });
  return [`\nFAILED: ${where}\n${error instanceof Error ? error.message : error}`, ...logs].join('\n\n');
}
