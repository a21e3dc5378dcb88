import { endOfTypeArguments, expectsValue, type Token } from "./tokens.ts";

/** Tells what part a token plays among those between two brackets, and where a construct ends. */
export class Grammar {
  readonly #code: string;
  readonly #tokens: readonly Token[];

  constructor(code: string, tokens: readonly Token[]) {
    this.#code = code;
    this.#tokens = tokens;
  }

  /** Where the body starts, if the token at `index` is the parameters of a function. */
  bodyAfter(index: number): number | undefined {
    const last = this.hasReturnType(index) ? this.endOf(index + 2, /^[;,]$/) : index + 2;
    for (let at = index + 1; at < last; at++) {
      if (this.textAt(at) === "=>") return at + 1;
      // After a sign, it is the type of an object.
      if (this.textAt(at) === "{" && !/^[:|&<]$/.test(this.textAt(at - 1))) return at;
    }
  }

  hasReturnType(index: number): boolean {
    return this.textAt(index + 1) === ":" && !this.#awaitsColon(index);
  }

  /** Whether the next colon belongs to a `?` or a `case` before `index`. */
  #awaitsColon(index: number): boolean {
    let colons = 0;
    for (let at = index; at >= 0 && !/^[;,]$/.test(this.textAt(at)); at--) {
      if (this.textAt(at) === ":") colons++;
      if (/^(\?|case)$/.test(this.textAt(at)) && colons-- === 0) return true;
    }
    return false;
  }

  endOfBody(start: number): number {
    if (this.textAt(start) === "{") return start + 1;
    return this.endOf(start, this.#awaitsColon(start) ? /^[;,:]$/ : /^[;,]$/);
  }

  /** The index of the next `stop`, or of the next statement, where a line ends one without a semicolon. */
  endOf(start: number, stop: RegExp): number {
    let index = start;
    while (index < this.#tokens.length && !stop.test(this.textAt(index))) {
      index = Math.max(endOfTypeArguments(this.#tokens, index), index + 1);
      if (this.#startsStatement(index)) break;
    }
    return index;
  }

  #startsStatement(index: number): boolean {
    const previous = this.#tokens[index - 1]!;
    const token = this.#tokens[index];
    if (token?.kind !== "word") return false;
    const mayHaveEnded = previous.kind === "brackets" || !expectsValue(this.#tokens, index);
    return mayHaveEnded && this.#code.slice(previous.end, token.start).includes("\n");
  }

  /** Whether the word at `index` is the name of a field, as in `name: 1` and `name?: Type`. */
  isKey(index: number): boolean {
    const startsField = /^[,;]?$/.test(this.textAt(index - 1));
    const colon = this.textAt(index + 1) === "?" ? index + 2 : index + 1;
    return startsField && this.textAt(colon) === ":";
  }

  /** Whether the `function` or `class` at `index` is a value, and no declaration. */
  isExpression(index: number): boolean {
    const first = this.#tokens[this.textAt(index - 1) === "async" ? index - 1 : index]!;
    // The code is asked, as what comes before may be the bracket that these tokens are in.
    const before = this.#code.slice(0, first.start).trimEnd().slice(-"return ".length);
    return /([=(,[?:&|!]|=>|\breturn)$/.test(before);
  }

  textAt(index: number): string {
    return this.#tokens[index]?.text ?? "";
  }
}
