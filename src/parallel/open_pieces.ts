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

  /** Takes at most `size` positions that begin before `horizon`, and leaves `skipped` such pieces in front of them. */
  take(size: number, horizon: number, skipped = 0): Piece | undefined {
    for (let index = 0; index <= skipped; index++) {
      const piece = this.#pieces[index];
      if (!piece || piece.start >= horizon) return undefined;
      const cut = piece.start + size;
      if (cut < piece.end) this.#pieces.splice(index, 1, { ...piece, end: cut }, { ...piece, start: cut });
    }
    return this.#pieces.splice(skipped, 1)[0];
  }

  #joinWithNext(index: number): void {
    const left = this.#pieces[index];
    const right = this.#pieces[index + 1];
    if (!left || !right || left.end !== right.start || left.items !== right.items) return;
    this.#pieces.splice(index, 2, { ...left, end: right.end });
  }
}
