import type { Piece } from "../parts/plan.ts";

/** The work of a loop that no thread has, in order. */
export class OpenPieces {
  readonly #pieces: Piece[] = [];

  get positions(): number {
    return this.#pieces.reduce((sum, { start, end }) => sum + end - start, 0);
  }

  get first(): Piece | undefined {
    return this.#pieces[0];
  }

  add(piece: Piece): void {
    if (piece.start === piece.end) return;
    const pieces = this.#pieces;
    const index = pieces.findLastIndex(({ start }) => start < piece.start) + 1;
    pieces.splice(index, 0, piece);
    this.#joinWithNext(index);
    this.#joinWithNext(index - 1);
  }

  /** Takes at most `size` positions that begin before `horizon`, and leaves at least `skipped` in front of them. */
  take(size: number, horizon: number, skipped = 0): Piece | undefined {
    const pieces = this.#pieces;
    for (const [index, piece] of pieces.entries()) {
      const start = piece.start + skipped;
      skipped = Math.max(0, start - piece.end);
      const end = Math.min(start + size, piece.end);
      // The tail of a piece would make a small part, and a later piece may make a full one.
      const isScrap = start > piece.start && end - start < size && index + 1 < pieces.length;
      if (start >= piece.end || isScrap) continue;
      if (start >= horizon) return undefined;
      const rest = [{ ...piece, end: start }, { ...piece, start: end }];
      pieces.splice(index, 1, ...rest.filter((part) => part.start < part.end));
      return { ...piece, start, end };
    }
    return undefined;
  }

  #joinWithNext(index: number): void {
    const left = this.#pieces[index];
    const right = this.#pieces[index + 1];
    if (!left || !right || left.end !== right.start || left.items !== right.items) return;
    this.#pieces.splice(index, 2, { ...left, end: right.end });
  }
}
