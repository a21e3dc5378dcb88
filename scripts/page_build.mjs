// What makes the build for pages smaller than the one that runs everywhere. Bundlers choose it by the "browser" condition.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { transform } from "esbuild";
import ts from "typescript";
import { resolveAlias, visit } from "./page_members.mjs";
import { shortenedNames } from "./page_names.mjs";
import { root } from "./tools.mjs";

/** The text of `file`, with each node replaced for which `replace` returns a string. */
function rewrite(file, replace) {
  let text = "";
  let end = 0;
  visit(file, (node) => {
    const replacement = node.pos < end ? undefined : replace(node);
    if (replacement === undefined) return;
    text += file.text.slice(end, node.getStart()) + replacement;
    end = node.end;
  });
  return text + file.text.slice(end);
}

/** The arithmetic that `node` stands for, if it is made of nothing but numbers and constants in capitals. */
function arithmeticOf(node, checker) {
  if (ts.isNumericLiteral(node)) return node.text;
  if (ts.isParenthesizedExpression(node)) return arithmeticOf(node.expression, checker);
  if (ts.isBinaryExpression(node)) {
    const [left, right] = [node.left, node.right].map((side) => arithmeticOf(side, checker));
    return left && right && `(${left} ${node.operatorToken.getText()} ${right})`;
  }
  const name = ts.isPropertyAccessExpression(node) ? node.name : node;
  if (!ts.isIdentifier(name) || !/^[A-Z][A-Z\d_]+$/.test(name.text)) return;
  const constant = resolveAlias(checker.getSymbolAtLocation(name), checker)?.valueDeclaration;
  if (!constant || !ts.isVariableDeclaration(constant) || !(constant.parent.flags & ts.NodeFlags.Const)) return;
  return constant.initializer && arithmeticOf(constant.initializer, checker);
}

/** The source of `file` with short names for members, and with numbers for constants, which esbuild seldom inlines. */
export function shorten(file, checker, names) {
  return rewrite(file, (node) => {
    const { parent } = node;
    if (names.has(node)) {
      const isShorthand = ts.isShorthandPropertyAssignment(parent) ||
        ts.isBindingElement(parent) && !parent.propertyName;
      return isShorthand ? `${names.get(node)}: ${node.text}` : names.get(node);
    }
    const isRead = (ts.isIdentifier(node) || ts.isPropertyAccessExpression(node)) && parent.name !== node &&
      parent.propertyName !== node && !ts.isTypeQueryNode(parent) && !ts.isQualifiedName(parent);
    const arithmetic = isRead ? arithmeticOf(node, checker) : undefined;
    return arithmetic && `(${new Function(`return ${arithmetic}`)()})`;
  });
}

/** In a page the questions about the runtime have known answers, so the code behind the other answers drops out. */
function withKnownAnswers(source) {
  return source
    .replace(/(?<!function )\bruntime\(\)/g, '"browser"')
    .replace(/(?<!function )\bhostProcess\(\)|\bglobals\.(Deno|Bun)\b/g, "(void 0)");
}

/** Whether a class is the same without `member`: it is private and unused, or the constructor adds it anyway. */
function isNeedless(member, shortNames) {
  const { name, initializer, parent } = member;
  if (!name || initializer && initializer.getText() !== "[]") return false;
  if (ts.isPrivateIdentifier(name)) {
    let uses = 0;
    visit(parent, (node) => uses += Number(ts.isPrivateIdentifier(node) && node.text === name.text));
    return uses === 1;
  }
  const statements = parent.members.find(ts.isConstructorDeclaration)?.body.statements ?? [];
  return ts.isPropertyDeclaration(member) && !initializer && shortNames.has(name.text) &&
    statements.some((statement) => alwaysAssigns(statement.expression, `this.${name.text}`));
}

function alwaysAssigns(node, target) {
  const kind = node?.operatorToken?.kind;
  if (kind === ts.SyntaxKind.CommaToken) return alwaysAssigns(node.left, target) || alwaysAssigns(node.right, target);
  return kind === ts.SyntaxKind.EqualsToken && node.left.getText() === target;
}

/** Drops needless members, and moves functions to the top: the engine does so anyway, and they compress better there. */
function tidy(chunk, shortNames) {
  const top = [];
  const rest = rewrite(ts.createSourceFile("chunk.js", chunk, ts.ScriptTarget.Latest, true), (node) => {
    if (ts.isClassElement(node) && ts.isClassLike(node.parent) && isNeedless(node, shortNames)) return "";
    if (!ts.isImportDeclaration(node) && !(ts.isFunctionDeclaration(node) && ts.isSourceFile(node.parent))) return;
    top.push(node.getText());
    return "";
  });
  return [...top, rest].join("\n");
}

/** The options for esbuild. */
export function forPages() {
  const { config } = ts.readConfigFile(join(root, "tsconfig.build.json"), ts.sys.readFile);
  const { fileNames, options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
  const sources = fileNames.filter((name) => !/\/src\/(bullmq|inspect)\//.test(name));
  const program = ts.createProgram(sources, options);
  const checker = program.getTypeChecker();
  const names = shortenedNames(checker, sources.map((name) => program.getSourceFile(name)));

  function setup(build) {
    const { format, target } = build.initialOptions;
    const simplify = async (code) =>
      (await transform(code, { format, target, minifySyntax: true, treeShaking: true })).code;
    build.onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const source = shorten(program.getSourceFile(path), checker, names);
      return { loader: "ts", contents: /[\\/]platform[\\/]/.test(path) ? withKnownAnswers(source) : source };
    });
    build.onEnd(async ({ outputFiles = [] }) => {
      for (const { path, text } of outputFiles) {
        mkdirSync(dirname(path), { recursive: true });
        // esbuild learns of another file's constants too late to drop what is behind them, so it goes over it again.
        writeFileSync(path, await simplify(tidy(await simplify(text), new Set(names.values()))));
      }
    });
  }
  return { plugins: [{ name: "for-pages", setup }], write: false, minifySyntax: true };
}
