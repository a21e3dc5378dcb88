// What the adapter uses of webpack, typed here so that the package needs none of its types.
import type { Node } from "./tree_reader.ts";

interface Hook<Listener> {
  tap(name: string, listener: Listener): void;
}

export interface Module {
  readonly resource?: string;
  readonly type: string;
  addWarning(warning: Error): void;
}

export interface Compilation {
  readonly hooks: { readonly finishModules: Hook<(modules: Iterable<Module>) => void> };
  readonly moduleGraph: { getOutgoingConnections(module: Module): Iterable<{ readonly module: Module | null }> };
}

export type Source = { toString(): string };

export interface Compiler {
  readonly options: { readonly module: { readonly parser: { javascript?: { worker?: readonly string[] | boolean } } } };
  readonly platform: { readonly node?: boolean | null };
  readonly modifiedFiles?: ReadonlySet<string>;
  readonly hooks: { readonly thisCompilation: Hook<(compilation: Compilation) => void> };
  readonly webpack: {
    readonly version: string;
    readonly WebpackError: new (message: string) => Error;
    readonly javascript: {
      readonly JavascriptParser: new (sourceType: "auto") => {
        readonly hooks: { readonly program: Hook<(tree: Node) => true> };
        parse(code: string, state: object): void;
      };
    };
    readonly NormalModule: {
      getCompilationHooks(compilation: Compilation): {
        readonly processResult?: Hook<(result: [Source, ...unknown[]], module: Module) => unknown[]>;
        readonly needBuild: Hook<(module: Module) => true | undefined>;
      };
    };
  };
}
