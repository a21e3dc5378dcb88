// Outlines a module from the ESTree that Vite, Rollup and webpack make of it.
import { type Argument, NAMESPACE, Outline, type Span, SPREAD } from "./outline.ts";

/** Which fields a node has depends on its type, and typing all of ESTree here would check nothing. */
// deno-lint-ignore no-explicit-any
export type Node = Span & { readonly type: string } & Record<string, any>;

/** Where a declaration holds: `var` in the function, and any other in the block. */
interface Scopes {
  readonly block: Span;
  readonly function: Span;
}

const BLOCK = /^(BlockStatement|StaticBlock|SwitchStatement|For(In|Of)?Statement)$/;

export function outlineTree(program: Node): Outline {
  const reader = new TreeReader();
  const everywhere = { start: 0, end: Infinity };
  reader.visit(program, { block: everywhere, function: everywhere });
  return reader.outline;
}

class TreeReader {
  readonly outline = new Outline();

  visit(node: Node, scopes: Scopes): void {
    switch (node.type) {
      case "ImportDeclaration":
        return this.#readImport(node, scopes.block);
      case "ExportAllDeclaration":
      case "ExportNamedDeclaration":
      case "ImportExpression":
        if (node.source?.type === "Literal") return this.#readOtherImport(node.source);
        if (node.declaration?.type === "VariableDeclaration") {
          return this.#readVariables(node.declaration, scopes, true);
        }
        break;
      case "VariableDeclaration":
        return this.#readVariables(node, scopes, false);
      case "FunctionDeclaration":
      case "FunctionExpression":
      case "ArrowFunctionExpression":
      case "ClassDeclaration":
      case "ClassExpression":
        return this.#readFunctionOrClass(node, scopes);
      case "CatchClause":
        if (node.param) this.#declare(node.param, node, scopes);
        return this.visit(node.body, scopes);
      case "CallExpression":
        if (node.callee.name === "require" && node.arguments[0]) this.#readOtherImport(node.arguments[0]);
        // A callee that is more than a name is visited like any other child.
        if (!this.#readUse(node.callee, node.arguments.map(toArgument))) break;
        return node.arguments.forEach((argument: Node) => this.visit(argument, scopes));
      case "Identifier":
      case "MemberExpression":
        if (this.#readUse(node, undefined)) return;
    }
    this.#visitChildren(node, BLOCK.test(node.type) ? { ...scopes, block: node } : scopes);
  }

  #visitChildren(node: Node, scopes: Scopes, except: readonly string[] = []): void {
    for (const field of fieldsOf(node)) {
      const isMereName = field === "label" || (!node.computed && /^(key|property|meta|exported)$/.test(field));
      if (isMereName || except.includes(field)) continue;
      for (const child of [node[field]].flat()) if (isNode(child)) this.visit(child, scopes);
    }
  }

  #readImport({ source, specifiers }: Node, scope: Span): void {
    for (const { type, local, imported } of specifiers as Node[]) {
      const unnamed = type === "ImportDefaultSpecifier" ? "default" : NAMESPACE;
      const name = imported ? nameOf(imported) : unnamed;
      this.outline.bindings.push({ name: local.name, scope, origin: { module: source.value, name } });
    }
  }

  #readOtherImport({ value, start }: Node): void {
    if (typeof value === "string") this.outline.otherImports.push({ module: value, start });
  }

  #readVariables({ kind, declarations }: Node, scopes: Scopes, isExported: boolean): void {
    const scope = kind === "var" ? scopes.function : scopes.block;
    for (const { id, init } of declarations as Node[]) {
      if (this.#readAwaitedImport(id, init, scope)) continue;
      const isConstant = kind === "const" && !isExported && id.type === "Identifier";
      if (isConstant) this.outline.bindings.push({ name: id.name, scope, value: init ?? undefined });
      else this.#declare(id, scope, scopes);
      if (init) this.visit(init, scopes);
    }
  }

  /** Reads `all = await import("x")` and `{ a, b: c } = await import("x")`. Returns false for anything else. */
  #readAwaitedImport(pattern: Node, init: Node | null, scope: Span): boolean {
    const module = init?.type === "AwaitExpression" && init.argument.type === "ImportExpression" &&
      init.argument.source.value;
    if (typeof module !== "string") return false;
    const pairs: [Node | undefined, string][] = pattern.type === "ObjectPattern"
      ? pattern.properties.map(({ key, value }: Node) => [value, key && nameOf(key)])
      : [[pattern, NAMESPACE]];
    if (pairs.some(([local]) => local?.type !== "Identifier")) return false;
    for (const [local, name] of pairs) {
      this.outline.bindings.push({ name: local!.name, scope, origin: { module, name } });
    }
    return true;
  }

  #readFunctionOrClass(node: Node, scopes: Scopes): void {
    const inner = { block: node, function: node };
    if (node.id) this.#declare(node.id, node.type.endsWith("Declaration") ? scopes.block : node, scopes);
    for (const parameter of node.params ?? []) this.#declare(parameter, node, inner);
    this.#visitChildren(node, inner, ["id", "params"]);
  }

  #declare(pattern: Node, scope: Span, scopes: Scopes): void {
    if (pattern.type === "Identifier") this.outline.bindings.push({ name: pattern.name, scope });
    // The right side of a default is an expression.
    if (pattern.right) this.visit(pattern.right, scopes);
    const parts = pattern.properties ?? pattern.elements ?? [pattern.left, pattern.argument, pattern.value];
    for (const part of parts) if (isNode(part)) this.#declare(part, scope, scopes);
  }

  /** Returns whether `node` is `name` or `name.member`. */
  #readUse(node: Node, args: Argument[] | undefined): boolean {
    const hasMember = node.type === "MemberExpression" && !node.computed;
    const { type, name, start } = hasMember ? node.object : node;
    if (type !== "Identifier") return false;
    this.outline.uses.push({ name, start, member: hasMember ? node.property.name : undefined, args });
    return true;
  }
}

function toArgument({ type, start, end, properties }: Node): Argument {
  if (type !== "ObjectExpression") return { start, end };
  const toField = (field: Node): [string, Span] => field.key ? [nameOf(field.key), field.value] : [SPREAD, field];
  return { start, end, fields: new Map(properties.map(toField)) };
}

function nameOf(key: Node): string {
  return key.name ?? key.value;
}

function isNode(value: unknown): value is Node {
  return typeof (value as Node | undefined)?.type === "string";
}

/** A parser may make children lazily, by getters of the prototype. */
function fieldsOf(node: Node): string[] {
  const fields = [];
  for (const field in node) fields.push(field);
  return fields;
}
