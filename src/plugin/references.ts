// Finds where a module tells the library the URL of a task module.
import { type Argument, type Binding, NAMESPACE, type Outline, type Span, SPREAD, type Use } from "./outline.ts";

export const LIBRARY = "@scope/async-task";

/** The plugin replaces a URL with a field of this name. It outlasts bundling, and so shows what needs no second look. */
export const MARK = "asyncTask";

/** An expression that is the URL of a task module. */
export interface Reference extends Span {
  /** Where the call is. */
  readonly call: number;
  /** Relative to the module that has the expression, and "" for that module itself. */
  readonly url: string;
  /** Whether the task module knows nothing of the library, so that a worker needs an entry that serves it. */
  readonly isPlain: boolean;
}

/** Something that the plugin cannot follow. */
export interface Problem {
  readonly start: number;
  readonly what: string;
  /** Whether a compiler may have written it, as Vue does to show every import to a template. */
  readonly isMereUse?: boolean;
}

export interface Findings {
  readonly references: Reference[];
  readonly problems: Problem[];
}

/** An argument that is meant as a URL, in the call at `call` of the function `name`. */
interface Location extends Pick<Reference, "call" | "isPlain"> {
  readonly span: Span;
  readonly name: string;
}

const FUNCTIONS = /\b(moduleTasks|defineTasks|parallel)\b/;
const COMMENT_OR_STRING = /\/\/.*|\/\*[^]*?\*\/|\s+|("[^"]*"|'[^']*'|`[^`]*`)/g;
const PATH = /(?:"([^"\\]*)"|'([^'\\]*)'|`([^`\\$]*)`)/.source;
/** The ways to write a URL that are known at build time, without blanks. */
const URL_FORMS = [
  new RegExp(String.raw`^newURL\((?:${PATH},)?import\.meta\.url,?\)(?:\.href|\.toString\(\))?$`),
  new RegExp(String.raw`^import\.meta\.resolve\((?=.\.)${PATH},?\)$`),
  /^import\.meta\.url$/,
];

/** A quick test, which spares most modules the reading. */
export function mayHaveReferences(code: string): boolean {
  return code.includes(LIBRARY) && (FUNCTIONS.test(code) || /export\s*\*/.test(code));
}

export function findReferences(code: string, outline: Outline): Findings {
  return new Search(code, outline).run();
}

class Search {
  readonly #code: string;
  readonly #outline: Outline;
  readonly #problems: Problem[] = [];
  readonly #locations: Location[] = [];

  constructor(code: string, outline: Outline) {
    this.#code = code;
    this.#outline = outline;
  }

  run(): Findings {
    for (const { module, start } of this.#outline.otherImports) {
      if (!isLibrary(module) || this.#exportsOnlyOthers(start)) continue;
      this.#problems.push({ start, what: `what this takes from "${module}"` });
    }
    const imported = new Set(this.#outline.bindings.filter(isFromLibrary).map(({ name }) => name));
    for (const use of this.#outline.uses) if (imported.has(use.name)) this.#readUse(use);
    return { references: this.#readLocations(), problems: this.#problems };
  }

  #readLocations(): Reference[] {
    const references: Reference[] = [];
    for (const { span, call, name, isPlain } of this.#locations) {
      const { start, end } = this.#valueOfConstant(span, isPlain) ?? span;
      const text = this.#textOf({ start, end });
      if (text.endsWith(`.${MARK}`)) continue;
      const url = urlIn(text);
      // Several calls may share one constant.
      const isKnown = references.some((other) => other.start === start);
      if (url === undefined) this.#problems.push({ start: call, what: `the URL in this call of ${name}` });
      else if (!isKnown) references.push({ start, end, call, url, isPlain });
    }
    return references;
  }

  #readUse({ name: local, member, start, args }: Use): void {
    const binding = this.#outline.lookUp(local, start);
    if (!binding || !isFromLibrary(binding)) return;
    const isNamespace = binding.origin!.name === NAMESPACE;
    const name = isNamespace ? member : binding.origin!.name;
    if (name !== undefined && !FUNCTIONS.test(name)) return;
    // As opposed to `moduleTasks.call(…)`.
    const isCallee = isNamespace || !member;
    if (name && args && isCallee) return this.#readCall(name, start, args);
    this.#problems.push({ start, what: `this use of ${name ?? local}, which is not a plain call`, isMereUse: true });
  }

  /** Whether the module at `start` is that of an `export { … } from` with none of the functions. */
  #exportsOnlyOthers(start: number): boolean {
    const statement = this.#textOf({ start: this.#code.lastIndexOf("export", start), end: start });
    return /^export\{[^{}]*\}from$/.test(statement) && !/[{,](moduleTasks|defineTasks|parallel)/.test(statement);
  }

  #readCall(name: string, call: number, args: readonly Argument[]): void {
    const expectUrl = (span: Span, isPlain: boolean): void => void this.#locations.push({ span, call, name, isPlain });
    if (name === "parallel") {
      const [, url, options] = args;
      if (url && !options?.fields?.has("worker")) expectUrl(url, true);
      return;
    }
    const [tasks, options] = args;
    const url = options?.fields?.get("url");
    if (url) return expectUrl(url, false);
    if (name === "moduleTasks" && tasks && !this.#isExports(tasks)) return expectUrl(tasks, true);
    if (options && this.#mayHideUrl(options)) {
      this.#problems.push({ start: call, what: `the options in this call of ${name}` });
    }
  }

  /** Whether it is plain to see that `argument` is the exports of a module, and not its URL. */
  #isExports(argument: Argument): boolean {
    const text = this.#textOf(argument);
    const { origin, value } = this.#outline.lookUp(text, argument.start) ?? {};
    if (origin) return origin.name === NAMESPACE || origin.name === "default";
    return /^(\{|awaitimport\(|require\()/.test(value ? this.#textOf(value) : text);
  }

  #mayHideUrl({ fields }: Argument): boolean {
    return (!fields || fields.has(SPREAD)) && this.#code.includes("import.meta.url");
  }

  /** If `span` names a constant, its value. That is replaced by what is no URL, so it must serve nothing else. */
  #valueOfConstant(span: Span, isPlain: boolean): Span | undefined {
    const name = this.#textOf(span);
    const binding = this.#outline.lookUp(name, span.start);
    const isLikeLocation = ({ start }: Use): boolean =>
      this.#locations.some((other) => other.span.start === start && other.isPlain === isPlain);
    const uses = this.#outline.uses.filter((use) =>
      use.name === name && this.#outline.lookUp(name, use.start) === binding
    );
    return uses.every(isLikeLocation) ? binding?.value : undefined;
  }

  /** The code without blanks and comments. */
  #textOf({ start, end }: Span): string {
    return this.#code.slice(start, end).replace(COMMENT_OR_STRING, "$1");
  }
}

function urlIn(text: string): string | undefined {
  const match = URL_FORMS.map((form) => form.exec(text)).find(Boolean);
  return match ? match.slice(1).join("") : undefined;
}

function isFromLibrary({ origin }: Binding): boolean {
  return origin !== undefined && isLibrary(origin.module);
}

function isLibrary(module: string): boolean {
  const [, name] = /^(?:npm:|jsr:)?(.+?)(?:@[^/]+)?(?:\/worker|\/parallel)?$/.exec(module) ?? [];
  return name === LIBRARY;
}
