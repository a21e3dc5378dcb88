// Which names the build for pages shortens, on small programs. Browsers run the whole suite on the real build.
import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { test } from "node:test";
import { shorten } from "../../scripts/page_build.mjs";
import { shortenedNames } from "../../scripts/page_names.mjs";

// The build's own version, as this folder has another.
const ts = createRequire(new URL("../../package.json", import.meta.url))("typescript");

const OPTIONS = { strict: true, target: ts.ScriptTarget.ES2022, types: [], lib: ["lib.es2022.d.ts", "lib.dom.d.ts"] };
const host = ts.createCompilerHost(OPTIONS);
const libraries = new Map();

/** Builds `source` as an entry point. Returns the code, and the short names that each name was given. */
function build(source) {
  const file = ts.createSourceFile("/mod.ts", `${source}\nexport {};`, OPTIONS.target, true);
  const getSourceFile = (name, ...rest) => {
    if (name === file.fileName) return file;
    if (!libraries.has(name)) libraries.set(name, host.getSourceFile(name, ...rest));
    return libraries.get(name);
  };
  const program = ts.createProgram([file.fileName], OPTIONS, { ...host, getSourceFile });
  assert.deepEqual(program.getSemanticDiagnostics(file).map(({ messageText }) => messageText), []);
  const checker = program.getTypeChecker();
  const names = shortenedNames(checker, [file]);
  const given = {};
  for (const [{ text }, name] of names) given[text] = [...new Set([...given[text] ?? [], name])];
  return { given, code: ts.transpile(shorten(file, checker, names), { target: OPTIONS.target, module: "esnext" }) };
}

const renamedIn = (source) => Object.keys(build(source).given).sort();
const resultOf = async (code) => (await import(`data:text/javascript,${encodeURIComponent(code)}`)).result;

test("what is public keeps its name, however it is reached", () => {
  const source = `interface Face { shown(): { nested: number } }
    class Hidden { shown() { return { nested: this.helper() }; } helper() { return 1; } }
    interface Either { chosen: number }
    const either: Either = { chosen: 1 };
    export type Choice<T> = T extends string ? Either : never;
    export const make = (): Face => new Hidden();`;
  assert.deepEqual(renamedIn(source), ["helper"]);
});

test("an internal member of a class that a user may extend starts with $", () => {
  const { given } = build(`export class Base {\n/** @internal */\nsettle() {} }
    class Own extends Base { override settle() {} }`);
  assert.match(given.settle.join(), /^\$\w$/);
});

test("what is sent as a message or read from one keeps its names", () => {
  const source = `declare function send(frame: { payload: unknown }): void;
    const frame = { payload: { sent: [{ deep: 1 }] } };
    send(frame);
    interface Reply { answer: number }
    const own: Reply = { answer: 1 };
    const read = (data: unknown) => (data as Reply).answer;`;
  assert.deepEqual(renamedIn(source), ["payload"]);
});

test("what the platform reads keeps its name, and a namesake need not", () => {
  const { code, given } = build(`const transformer = { flush() {}, transform() {} };
    new TransformStream(transformer);
    class Line { #length = 0; flush() { this.#length = 0; } }
    new Line().flush();`);
  assert.match(code, /transformer = \{ flush\(\)/);
  assert.equal(given.flush.length, 1);
});

test("a name that is used as a string or on an unknown object stays", () => {
  const source = `class Own { byKey = 1; tested = 2; reflected = 3; untyped = 4; other = 5 }
    const own = new Own();
    [own["byKey"], "tested" in own, Reflect.get(own, "reflected"), (own as any).untyped];`;
  assert.deepEqual(renamedIn(source), ["other"]);
});

test("members share a short name only if they never meet in one object", async () => {
  const { code, given } = build(`class Left { left = 1 }
    class Right { right = 2 }
    interface Narrow { base: number }
    interface Maybe { base: number; absent?: number }
    const wide = { base: 3, extra: 4 };
    const narrow: Narrow = wide;
    const maybe: Maybe = narrow;
    const filled: Maybe = { base: 0, absent: 5 };
    const merged = { early: 6, ...narrow };
    const { early, base: late = 0 } = merged;
    export const result = [new Left().left, new Right().right, maybe.absent, filled.absent, early, late, wide.extra];`);
  assert.deepEqual(given.left, given.right);
  assert.deepEqual(await resultOf(code), [1, 2, undefined, 5, 6, 3, 4]);
});

test("numeric constants are inlined with their own precedence and scope", async () => {
  const { code } = build(`const BASE = 1 + 2; const LOW = 1 - BASE; let COUNT = 1; COUNT++;
    const shadow = (BASE: number) => BASE;
    export const result = [BASE * 2, 1 -LOW, LOW ** 2, { BASE }, shadow(7), COUNT, BASE.toFixed(1)];`);
  assert.doesNotMatch(code, /BASE \* 2/);
  assert.deepEqual(await resultOf(code), [6, 3, 4, { BASE: 3 }, 7, 2, "3.0"]);
});
