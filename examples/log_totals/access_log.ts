// The functions of the loop. Each line is in the combined format of nginx and Apache.
export interface PathTotals {
  requests: number;
  bytes: number;
  errors: number;
}
export interface Totals {
  readonly paths: Map<string, PathTotals>;
  skipped: number;
}

const REQUEST = /"[A-Z]+ ([^ ?"]+)[^"]*" (\d{3}) (\d+|-)/;

export const noTotals = (): Totals => ({ paths: new Map(), skipped: 0 });

export function addLine(totals: Totals, line: string): Totals {
  const [, path, status, bytes] = REQUEST.exec(line) ?? [];
  if (path) addTo(totals, path, { requests: 1, bytes: Number(bytes) || 0, errors: Number(status.startsWith("5")) });
  else totals.skipped++;
  return totals;
}

export function merge(totals: Totals, more: Totals): Totals {
  for (const [path, each] of more.paths) addTo(totals, path, each);
  totals.skipped += more.skipped;
  return totals;
}

function addTo({ paths }: Totals, path: string, more: PathTotals): void {
  const total = paths.get(path);
  if (!total) return void paths.set(path, more);
  total.requests += more.requests;
  total.bytes += more.bytes;
  total.errors += more.errors;
}
