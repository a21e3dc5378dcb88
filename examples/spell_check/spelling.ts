const MAX_SUGGESTIONS = 4;

/**
 * The words that need the fewest edits to become `word`, all equally near. `dictionary` has one in each line: a single
 * string crosses threads much faster than 274,000 do.
 */
export function suggest(word: string, dictionary: string): string[] {
  const row = new Int32Array(word.length + 1);
  let nearest: string[] = [];
  let best = Infinity;
  for (const candidate of dictionary.split("\n")) {
    const distance = editDistance(word, candidate, best, row);
    if (distance < best) [best, nearest] = [distance, []];
    if (distance === best && nearest.length < MAX_SUGGESTIONS) nearest.push(candidate);
  }
  return nearest;
}

/** The Levenshtein distance, or `Infinity` as soon as it is known to be above `limit`. `row` is working space. */
function editDistance(a: string, b: string, limit: number, row: Int32Array): number {
  if (Math.abs(a.length - b.length) > limit) return Infinity;
  for (let i = 0; i <= a.length; i++) row[i] = i;
  for (let j = 1; j <= b.length; j++) {
    let diagonal = row[0];
    let smallest = row[0] = j;
    for (let i = 1; i <= a.length; i++) {
      const replace = diagonal + Number(a.charCodeAt(i - 1) !== b.charCodeAt(j - 1));
      diagonal = row[i];
      row[i] = Math.min(replace, row[i] + 1, row[i - 1] + 1);
      smallest = Math.min(smallest, row[i]);
    }
    if (smallest > limit) return Infinity;
  }
  return row[a.length];
}
