// The public API of an entry as text: its declarations without comments, and those of the types that they lean on.
import ts from "typescript";

const printer = ts.createPrinter({ removeComments: true });
const NOT_API = /^ *(#private;|private (?!constructor).*)\n/gm;

/** `entry` is one of the declaration files `entries`, and `folder` holds all that are the package's own. */
export function describeApi(entry, entries, folder) {
  const program = ts.createProgram(entries, { module: ts.ModuleKind.NodeNext, noLib: true, types: [] });
  const checker = program.getTypeChecker();
  const resolve = (symbol) => symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const statementsOf = (symbol) =>
    (symbol.declarations ?? [])
      .map((node) => ts.isVariableDeclaration(node) ? node.parent.parent : node)
      .filter((node) => node.parent && ts.isSourceFile(node.parent) && node.parent.fileName.startsWith(folder));

  const exportsOf = (file) => checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
  const publicSymbols = new Set(entries.flatMap(exportsOf).map(resolve));
  const headings = new Map(
    exportsOf(entry).map((symbol) => {
      const isTypeOnly = symbol.declarations.some(ts.isTypeOnlyImportOrExportDeclaration);
      return [resolve(symbol), `export ${isTypeOnly ? "type " : ""}${symbol.name}`];
    }),
  );
  function addMentioned(node) {
    const found = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    const symbol = found && resolve(found);
    if (symbol && !publicSymbols.has(symbol) && statementsOf(symbol).length > 0) {
      headings.set(symbol, `helper ${symbol.name}`);
    }
    ts.forEachChild(node, addMentioned);
  }
  // A Map's iterator also visits what is added on the way.
  for (const symbol of headings.keys()) statementsOf(symbol).forEach(addMentioned);

  const print = (node) =>
    printer.printNode(ts.EmitHint.Unspecified, node, node.parent).replace(/^(export )?(declare )?/, "")
      .replace(NOT_API, "");
  return [...headings].map(([symbol, heading]) => `// ${heading}\n${statementsOf(symbol).map(print).join("\n")}\n`)
    .sort().join("\n");
}
