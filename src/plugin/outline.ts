// As much of a module as the plugin needs. One reader makes it from a bundler's syntax tree, and one from the text.

/** Offsets into the code. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

export interface Argument extends Span {
  /** For an object literal: the value of each field. A spread counts as a field called `SPREAD`. */
  readonly fields?: ReadonlyMap<string, Span>;
}

export const SPREAD = "...";
/** The name of the export that is a whole module. */
export const NAMESPACE = "*";

/** A declared name. */
export interface Binding {
  readonly name: string;
  readonly scope: Span;
  /** If it comes from `import`, or from `await import()`: the module, and the export. */
  readonly origin?: { readonly module: string; readonly name: string };
  /** The value of a `const` that is not exported. */
  readonly value?: Span;
}

/** A name that is read, as in `name`, `name(…)`, `name.member` and `name.member(…)`. */
export interface Use {
  readonly name: string;
  readonly start: number;
  readonly member?: string;
  readonly args?: readonly Argument[];
}

export class Outline {
  readonly bindings: Binding[] = [];
  readonly uses: Use[] = [];
  /** Modules that are loaded in a way that binds no name here, such as `export … from` and `import().then()`. */
  readonly otherImports: { readonly module: string; readonly start: number }[] = [];

  /** The declaration that `name` means at `offset`. */
  lookUp(name: string, offset: number): Binding | undefined {
    return this.bindings
      .filter((binding) => binding.name === name && binding.scope.start <= offset && offset < binding.scope.end)
      .sort((a, b) => sizeOf(a.scope) - sizeOf(b.scope))[0];
  }
}

function sizeOf({ start, end }: Span): number {
  return end - start;
}
