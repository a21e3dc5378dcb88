// Outlines a module from its text, TypeScript and JSX included, where the bundler lends no parser: esbuild and Bun have
// none to lend. It knows declarations and calls, and passes over the rest of the grammar.
import { Grammar } from "./grammar.ts";
import { type Argument, NAMESPACE, Outline, type Span, SPREAD } from "./outline.ts";
import { endOfTypeArguments, splitList, type Token, tokenize } from "./tokens.ts";

type Tokens = readonly Token[];

/** As many as there are in `export * as name from "x"`. */
const EXPORT_FROM_TOKENS = 6;

export function outlineText(code: string, file: string): Outline {
  const outline = new Outline();
  const everywhere = { start: 0, end: Infinity };
  new ListReader(code, outline, tokenize(code, !/\.[cm]?ts$/.test(file)), everywhere, everywhere).read();
  return outline;
}

/** Reads the tokens between two brackets. Each `#read` method takes an index, and returns the next one to read. */
class ListReader {
  readonly #code: string;
  readonly #outline: Outline;
  readonly #tokens: Tokens;
  readonly #grammar: Grammar;
  readonly #block: Span;
  readonly #function: Span;

  constructor(code: string, outline: Outline, tokens: Tokens, block: Span, enclosingFunction: Span) {
    this.#code = code;
    this.#outline = outline;
    this.#tokens = tokens;
    this.#grammar = new Grammar(code, tokens);
    this.#block = block;
    this.#function = enclosingFunction;
  }

  read(): void {
    for (let index = 0; index < this.#tokens.length;) index = this.#readAt(index);
  }

  #readAt(index: number): number {
    const token = this.#tokens[index]!;
    const isLoneParameter = token.kind === "word" && this.#grammar.textAt(index + 1) === "=>";
    if (token.text === "(" || isLoneParameter) return this.#readParentheses(index);
    if (token.kind === "word") return this.#readWord(index);
    this.#readWithin(token.children, token);
    return index + 1;
  }

  #readWord(index: number): number {
    const word = this.#grammar.textAt(index);
    const next = this.#grammar.textAt(index + 1);
    const isMemberOrType = /^(\??\.|typeof)$/.test(this.#grammar.textAt(index - 1));
    if (isMemberOrType || this.#grammar.isKey(index)) return index + 1;
    if (word === "import" && next !== "(" && next !== ".") return this.#readImport(index + 1);
    if (word === "export" && /^([*{]|type)$/.test(next)) return this.#readExport(index);
    if (/^(const|let|var|using)$/.test(word) && next !== "(") return this.#readVariables(index);
    if (/^(function|class)$/.test(word)) return this.#readFunctionName(index);
    if (/^(import|require)$/.test(word)) this.#readOtherImport(this.#tokens[index + 1]?.children[0]);
    this.#readUse(index);
    return index + 1;
  }

  #readWithin(tokens: Tokens, block: Span, enclosingFunction = this.#function): void {
    if (tokens.length > 0) new ListReader(this.#code, this.#outline, tokens, block, enclosingFunction).read();
  }

  #readImport(start: number): number {
    const end = this.#tokens.findIndex((token, index) => index >= start && /^["';=]/.test(token.text));
    if (end < 0 || this.#tokens[end]!.kind !== "string") return start;
    const module = unquoted(this.#tokens[end]!);
    // In `import type from "x"`, that word is the name.
    if (this.#grammar.textAt(start) === "type" && end > start + 2) return end + 1;
    for (const clause of splitList(this.#tokens.slice(start, end - 1))) {
      const { text, children } = clause[0]!;
      if (text !== "{") this.#bindImport(module, text === "*" ? NAMESPACE : "default", clause.at(-1)!);
      // `a` and `a as b` have an odd length, and `type a` and `type a as b` an even one.
      for (const words of splitList(children).filter(({ length }) => length % 2 === 1)) {
        this.#bindImport(module, unquoted(words[0]!), words.at(-1)!);
      }
    }
    return end + 1;
  }

  #bindImport(module: string, name: string, local: Token, scope = this.#block): void {
    this.#outline.bindings.push({ name: local.text, scope, origin: { module, name } });
  }

  #readExport(index: number): number {
    const clause = this.#tokens.slice(index, index + EXPORT_FROM_TOKENS);
    const from = clause.findIndex(({ text }, at) => text === "from" && clause[at + 1]?.kind === "string");
    if (from < 0 || clause.slice(1, from).some(({ text }) => /^(;|import|export)$/.test(text))) return index + 1;
    if (this.#grammar.textAt(index + 1) !== "type") this.#readOtherImport(clause[from + 1]);
    return index + from + 2;
  }

  #readOtherImport(token: Token | undefined): void {
    if (token?.kind === "string") this.#outline.otherImports.push({ module: unquoted(token), start: token.start });
  }

  #readVariables(index: number): number {
    const keyword = this.#grammar.textAt(index);
    const scope = keyword === "var" ? this.#function : this.#block;
    const end = this.#grammar.endOf(index + 1, /^;$/);
    for (const [pattern, ...rest] of splitList(this.#tokens.slice(index + 1, end))) {
      const value = rest.slice(rest.findIndex(({ text }) => text === "=") + 1);
      if (this.#readAwaitedImport(pattern!, value, scope)) continue;
      const isConstant = keyword === "const" && this.#grammar.textAt(index - 1) !== "export" &&
        pattern!.kind === "word";
      if (isConstant) this.#outline.bindings.push({ name: pattern!.text, scope, value: spanOf(value) });
      else this.#declare([pattern!], scope);
      this.#readWithin(value, this.#block);
    }
    return end;
  }

  /** Reads `all = await import("x")` and `{ a, b: c } = await import("x")`. Returns false for anything else. */
  #readAwaitedImport(pattern: Token, value: Tokens, scope: Span): boolean {
    const module = value[2]?.children[0];
    if (value.map(({ text }) => text).join(" ") !== "await import (" || module?.kind !== "string") return false;
    const fields = splitList(pattern.children);
    const isName = (field: Tokens): boolean => field.length === 1 || (field.length === 3 && field[1]!.text === ":");
    if (!fields.every(isName)) return false;
    if (pattern.kind === "word") this.#bindImport(unquoted(module), NAMESPACE, pattern, scope);
    for (const field of fields) this.#bindImport(unquoted(module), unquoted(field[0]!), field.at(-1)!, scope);
    return true;
  }

  /** Declares the names of one parameter or pattern, and reads its default. */
  #declare(tokens: Tokens, scope: Span): void {
    const isModifier = ({ text }: Token): boolean => /^(\.\.\.|public|private|protected|readonly)$/.test(text);
    const pattern = tokens.find((token) => !isModifier(token));
    if (pattern?.kind === "word") this.#outline.bindings.push({ name: pattern.text, scope });
    for (const part of splitList(pattern?.children ?? [])) {
      this.#declare(pattern!.text === "{" && part[1]?.text === ":" ? part.slice(2) : part, scope);
    }
    const equals = tokens.findIndex(({ text }) => text === "=");
    if (equals >= 0) this.#readWithin(tokens.slice(equals + 1), scope);
  }

  #readFunctionName(index: number): number {
    const at = this.#grammar.textAt(index + 1) === "*" ? index + 2 : index + 1;
    const name = this.#tokens[at];
    if (name?.kind !== "word" || name.text === "extends") return at;
    const body = this.#tokens.slice(at).find(({ text }) => text === "{") ?? name;
    const scope = this.#grammar.isExpression(index) ? spanOf([name, body]) : this.#block;
    this.#outline.bindings.push({ name: name.text, scope });
    return at + 1;
  }

  /** Reads parameters and the body that they hold in, the head of a statement, or any other expression in brackets. */
  #readParentheses(index: number): number {
    const head = this.#tokens[index]!;
    const keyword = this.#grammar.textAt(this.#grammar.textAt(index - 1) === "await" ? index - 2 : index - 1);
    const body = /^(if|while|switch|for)$/.test(keyword) ? undefined : this.#grammar.bodyAfter(index);
    if (body === undefined) {
      const last = keyword === "for" ? this.#grammar.endOfBody(index + 1) - 1 : index;
      this.#readWithin(head.children, spanOf([head, this.#tokens[last]!]));
      return index + 1;
    }
    const end = this.#grammar.endOfBody(body);
    const scope = spanOf(this.#tokens.slice(index, end));
    const parameters = head.kind === "word" ? [[head]] : splitList(head.children);
    for (const parameter of parameters) this.#declare(parameter, scope);
    this.#readWithin(this.#tokens.slice(body, end), scope, keyword === "catch" ? this.#function : scope);
    return end;
  }

  #readUse(index: number): void {
    const { text: name, start } = this.#tokens[index]!;
    const hasMember = /^\??\.$/.test(this.#grammar.textAt(index + 1)) && this.#tokens[index + 2]?.kind === "word";
    const after = index + (hasMember ? 3 : 1);
    const at = endOfTypeArguments(this.#tokens, this.#grammar.textAt(after) === "?." ? after + 1 : after);
    const isCall = this.#grammar.textAt(at) === "(";
    const declaresMethod = isCall && (this.#grammar.textAt(at + 1) === "{" || this.#grammar.hasReturnType(at));
    if (declaresMethod) return;
    const args = isCall ? splitList(this.#tokens[at]!.children).map(toArgument) : undefined;
    this.#outline.uses.push({ name, start, member: hasMember ? this.#grammar.textAt(index + 2) : undefined, args });
  }
}

function toArgument(tokens: Tokens): Argument {
  if (tokens[0]!.text !== "{") return spanOf(tokens);
  const toField = (field: Tokens): [string, Span] => {
    const name = field[0]!.text === "..." ? SPREAD : unquoted(field[0]!);
    return [name, spanOf(field[1]?.text === ":" ? field.slice(2) : field)];
  };
  return { ...spanOf(tokens), fields: new Map(splitList(tokens[0]!.children).map(toField)) };
}

function spanOf(tokens: Tokens): Span {
  return { start: tokens[0]?.start ?? 0, end: tokens.at(-1)?.end ?? 0 };
}

function unquoted({ kind, text }: Token): string {
  return kind === "string" ? text.slice(1, -1) : text;
}
