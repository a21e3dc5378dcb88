// Splits JavaScript or TypeScript into tokens, nested by their brackets. Comments are dropped, and the text of a template
// or of JSX is passed over, so nothing in them looks like code.
import type { Span } from "./outline.ts";

export interface Token extends Span {
  readonly kind: "word" | "sign" | "string" | "literal" | "brackets";
  /** For brackets, the opening one. */
  readonly text: string;
  /** What is in the brackets, or the expressions in a template or in JSX. */
  readonly children: readonly Token[];
}

const BLANK = /(?:\s+|\/\/.*|\/\*[^]*?\*\/|^#!.*)*/y;
const WORD = /[#\p{ID_Continue}$]+/uy;
const STRING = /"(?:\\[^]|[^"\\\n])*"|'(?:\\[^]|[^'\\\n])*'/y;
const REGEXP = /\/(?:\\.|\[(?:\\.|[^\]\\\n])*\]|[^/\\[\n])+\/\w*/y;
const SIGN = /=>|\.\.\.|\?\.(?!\d)|\?\?|\+\+|--|[=!]==?|[^]/y;
const TEMPLATE_TEXT = /(?:\\[^]|\$(?!\{)|[^`\\$])*/y;
const TAG_START = /<\s*(?:[\p{ID_Start}$_][\p{ID_Continue}$.:-]*(?:<[^<>]*>)?|(?=>))/uy;
const ATTRIBUTE_TEXT = /(?:\/\/.*|\/\*[^]*?\*\/|"[^"]*"|'[^']*'|[\s\p{ID_Continue}$:=-])*/uy;
const JSX_TEXT = /[^<>{}]*/y;
const BEFORE_VALUE = /^(await|case|default|delete|do|else|in|instanceof|new|of|return|throw|typeof|void|yield)$/;

/** Without `hasJsx`, `<` is never the start of an element. */
export function tokenize(code: string, hasJsx: boolean): Token[] {
  return new Scanner(code, hasJsx).readToClosingBracket();
}

class Scanner {
  readonly #code: string;
  readonly #hasJsx: boolean;
  #offset = 0;

  constructor(code: string, hasJsx: boolean) {
    this.#code = code;
    this.#hasJsx = hasJsx;
  }

  readToClosingBracket(): Token[] {
    const tokens: Token[] = [];
    for (this.#take(BLANK); this.#offset < this.#code.length && !this.#take(/[)\]}]/y); this.#take(BLANK)) {
      tokens.push(this.#readToken(expectsValue(tokens, tokens.length)));
    }
    return tokens;
  }

  #readToken(isValueDue: boolean): Token {
    const start = this.#offset;
    const token = (kind: Token["kind"], children: Token[] = []): Token => {
      const text = kind === "brackets" ? this.#code[start]! : this.#code.slice(start, this.#offset);
      return { kind, text, children, start, end: this.#offset };
    };
    if (this.#take(/[([{]/y)) return token("brackets", this.readToClosingBracket());
    if (this.#take(/`/y)) return token("literal", this.#readTemplate());
    if (this.#take(WORD)) return token("word");
    if (this.#take(STRING)) return token("string");
    if (isValueDue && this.#take(REGEXP)) return token("literal");
    const expressions: Token[] = [];
    if (isValueDue && this.#hasJsx && this.#readElement(expressions)) return token("literal", expressions);
    // What began like an element was a list of type parameters.
    this.#offset = start;
    this.#take(SIGN);
    return token("sign");
  }

  #readTemplate(): Token[] {
    const expressions = [];
    for (this.#take(TEMPLATE_TEXT); this.#take(/\$/y); this.#take(TEMPLATE_TEXT)) {
      expressions.push(this.#readToken(true));
    }
    this.#take(/`/y);
    return expressions;
  }

  /** Returns whether there is a whole element of JSX here. */
  #readElement(expressions: Token[]): boolean {
    if (!this.#take(TAG_START)) return false;
    do this.#take(ATTRIBUTE_TEXT); while (this.#readExpression(expressions));
    if (this.#take(/\/\s*>/y)) return true;
    if (!this.#take(/>/y)) return false;
    while (true) {
      this.#take(JSX_TEXT);
      if (this.#take(/<\s*\/[^>]*>/y)) return true;
      if (!this.#readExpression(expressions) && !this.#readElement(expressions)) return false;
    }
  }

  #readExpression(expressions: Token[]): boolean {
    if (this.#code[this.#offset] !== "{") return false;
    expressions.push(this.#readToken(true));
    return true;
  }

  /** Moves past `pattern`, if that is what comes next. */
  #take(pattern: RegExp): boolean {
    pattern.lastIndex = this.#offset;
    if (!pattern.test(this.#code)) return false;
    this.#offset = pattern.lastIndex;
    return true;
  }
}

/** Whether an operand is due at `index`, and not an operator. It tells a regular expression from a division. */
export function expectsValue(tokens: readonly Token[], index: number): boolean {
  const previous = tokens[index - 1];
  if (!previous) return true;
  if (previous.kind === "word") return BEFORE_VALUE.test(previous.text) && tokens[index - 2]?.text !== ".";
  if (previous.text === "(") return /^(if|for|while)$/.test(tokens[index - 2]?.text ?? "");
  // Each of these may follow its operand too.
  if (/^(!|\+\+|--)$/.test(previous.text)) return expectsValue(tokens, index - 1);
  return previous.kind === "sign" || previous.text === "{";
}

/** Splits a list at its commas, except those between the angle brackets of a type. */
export function splitList(tokens: readonly Token[]): Token[][] {
  const items: Token[][] = [[]];
  for (let index = 0; index < tokens.length; index++) {
    const end = endOfTypeArguments(tokens, index);
    if (tokens[index]!.text === ",") items.push([]);
    else items.at(-1)!.push(...tokens.slice(index, Math.max(end, index + 1)));
    index = Math.max(index, end - 1);
  }
  return items.filter((item) => item.length > 0);
}

/** The index after the `<…>` that starts at `index`, or `index` if none does. */
export function endOfTypeArguments(tokens: readonly Token[], index: number): number {
  let depth = 0;
  for (let end = index; tokens[index]?.text === "<" && end < tokens.length && tokens[end]!.text !== ";"; end++) {
    if (tokens[end]!.text === "<") depth++;
    if (tokens[end]!.text === ">" && --depth === 0) return end + 1;
  }
  return index;
}
