// What the plugin makes of each way to write a call, with a bundler's parser and with none.
import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { parseAst } from "vite";
import { root } from "../../scripts/tools.mjs";
import { installedProject } from "../package/support/project.mjs";

const project = await installedProject({ files: { "a.ts": "", "b c.js": "" } });
const { vite } = await import(pathToFileURL(join(project, "node_modules/@scope/async-task/dist/plugin.js")));

const PARSERS = {
  "a parser": (code) => parseAst(code),
  "no parser": () => assert.fail("There is none"),
};

/** Returns the task modules that are bundled, and the lines that get a warning. */
function read(code, parse, name = "main.js") {
  const file = join(project, name);
  writeFileSync(file, code);
  const warnings = [];
  const warn = ({ message }) => warnings.push(Number(/:(\d+): Cannot follow/.exec(message)[1]));
  const changed = vite().transform.call({ parse, warn }, code, file)?.code ?? code;
  const found = [...changed.matchAll(/from "async-task:(\w+):.*\/(.*)\.js"/g)].map(([, kind, file]) =>
    `${kind} ${file}`
  );
  assert.equal(changed.split("\n").length, code.split("\n").length + found.length);
  if (name.endsWith(".js")) parseAst(changed);
  return [...found.reverse(), ...warnings];
}

const IMPORTS = 'import { moduleTasks as tasksOf, defineTasks } from "@scope/async-task"; ' +
  'import { parallel } from "@scope/async-task/parallel"; import * as all from "@scope/async-task/worker"; ' +
  'import * as math from "./a.ts";\n';
const URL_A = 'new URL("./a.ts", import.meta.url)';
const CALL = `tasksOf(${URL_A})`;
const A = ["plain a.ts"];

const JAVASCRIPT = [
  [CALL, A],
  [`all.moduleTasks(${URL_A}, { errors: [] })`, A],
  [`tasksOf(new URL(\n  /* here */ 'a.js',\n  import.meta.url, // there\n).href)`, A],
  ["tasksOf(new URL(`./b%20c.js`, import.meta.url))", ["plain b c.js"]],
  ['tasksOf(import.meta.resolve("./a.ts"))', A],
  [`parallel(math, ${URL_A}); parallel(math, import.meta.url)`, [...A, "plain main.js"]],
  ["defineTasks({ f: () => ({ url: import.meta.url }) }, { setup() {}, url: import.meta.url })", ["defined main.js"]],
  ["const url = import.meta.url\nall.defineTasks({}, { url })", ["defined main.js"]],
  ["tasksOf(math, { url: import.meta.url })", ["defined main.js"]],
  [`const url = ${URL_A}; tasksOf(url); parallel(math, url);`, A],
  [`async function f() { const { moduleTasks: m } = await import("@scope/async-task"); m(${URL_A}) }`, A],
  [`const late = await import("npm:@scope/async-task@1/worker"); late.moduleTasks(${URL_A})`, A],
  [`const x = 1 ? ${CALL} : y => {};`, A],
  [`const x = 1 ? () => ${CALL} : tasksOf => 1;`, A],
  [`switch (1) { case ${CALL}: {} }`, A],
  ["`a ${`b ${" + CALL + "}`}`", A],
  [`if (1) /["'\`]/.test(""); x = a++ / 2 + ${CALL} / 3`, A],
  [`{ const tasksOf = 1; } (function tasksOf() {}); (tasksOf) => 1; for (const tasksOf of []) {} ${CALL}`, A],
  [`function f({ tasksOf: other }, later = ${CALL}) {}`, A],
  [`const f = tasksOf => 1\n${CALL}`, A],

  // These need nothing.
  [`// ${CALL}\n/* ${CALL} */ '${CALL}'; \`${CALL}\`; x = /tasksOf(a)/;`, []],
  [`x.${CALL}; x?.${CALL}; x = { tasksOf: 1, parallel(a, b) {} }; class C { parallel(a, b) {} }`, []],
  [`function f(tasksOf) { ${CALL} } (a, { b: [tasksOf] }) => ${CALL}; tasksOf => ${CALL};`, []],
  [`function f() { ${CALL}; { var tasksOf; } } function g() { ${CALL}; function tasksOf() {} }`, []],
  [`try {} catch (tasksOf) { ${CALL} } for (const tasksOf of []) ${CALL}; { let a, tasksOf; ${CALL} }`, []],
  ["tasksOf(math); tasksOf({ a() {} }); tasksOf(await import('./a.ts')); defineTasks({}); all.currentTask()", []],
  ["parallel(math, import.meta.url, { worker })", []],
  ["// async-task-ignore\ntasksOf(path)", []],

  // These cannot be followed.
  ["\ntasksOf(path)", [3]],
  ["tasksOf(new URL(`./${name}.ts`, import.meta.url))", [2]],
  ['tasksOf(new URL("./missing.ts", import.meta.url));\nparallel(math, "node:path")', [2, 3]],
  ['tasksOf(new URL("./a.ts", location.href))', [2]],
  [`const url = ${URL_A};\ntasksOf(url); fetch(url);`, [3]],
  [`export const url = ${URL_A};\ntasksOf(url);`, [3]],
  ["const options = { url: import.meta.url };\ndefineTasks({}, options)", [3]],
  ["const alias = tasksOf;\ntasksOf.call(null, url)", [2, 3]],
  ['export { parallel as loops } from "@scope/async-task/parallel";', [2]],
  ['import("@scope/async-task").then(({ moduleTasks }) => {})', [2]],
];

for (const [name, parse] of Object.entries(PARSERS)) {
  test(`each form of a call is read rightly with ${name}`, () => {
    for (const [code, expected] of JAVASCRIPT) assert.deepEqual(read(IMPORTS + code, parse), expected, code);
    assert.deepEqual(read('export * from "@scope/async-task";', parse), [1]);
    assert.deepEqual(read('/* in parallel */ export { retry } from "@scope/async-task";', parse), []);
    assert.deepEqual(read(`import { parallel } from "@scope/async-task-extras"; parallel(a, ${URL_A})`, parse), []);
  });

  test(`a file is read as people save it, with ${name}`, () => {
    const code = `${IMPORTS}const größe = "😀";\ntasksOf(new URL(\n"./a.ts", import.meta.url));\ntasksOf(größe)`;
    for (const saved of [code, code.replaceAll("\n", "\r\n"), `\uFEFF${code}`, `${code}\n`]) {
      assert.deepEqual(read(saved, parse), [...A, 5]);
    }
  });
}

const TYPESCRIPT = [
  [`tasksOf<typeof import("./a.ts")>(${URL_A})`, A],
  [`const t: Map<string, number> = tasksOf<{ f: (a: 1, b: 2) => void }>(${URL_A});`, A],
  [`const url: URL = ${URL_A}; tasksOf(url);`, A],
  ["defineTasks<A, B>(make<C, D>(), { url: import.meta.url } as const)", ["defined main.tsx"]],
  [`const id = <T,>(x: T) => x; type F = <T>(x: T) => T; ${CALL}; x! / 2; y = 1 / 2`, A],
  [`<p title='"' onClick={() => ${CALL}}>Don't call ${CALL} // here<br /><>it's</></p>`, A],
  ["type T = ReturnType<typeof tasksOf>; interface I { parallel(a: 1, b: 2): void; tasksOf?: 1 }", []],
  [`function f(a: Map<1, 2>, tasksOf?: F): { a: 1 } { ${CALL} } (tasksOf: F): Promise<void> => ${CALL};`, []],
  [`class C { constructor(private readonly tasksOf: F) { ${CALL} } }`, []],
  ['import type { moduleTasks } from "@scope/async-task"; export type { parallel } from "@scope/async-task";', []],
];

test("TypeScript and JSX that nothing has compiled yet are read too", () => {
  for (const [code, expected] of TYPESCRIPT) {
    assert.deepEqual(read(IMPORTS + code, PARSERS["a parser"], "main.tsx"), expected, code);
  }
});

test("a call is found after any file of this library, with no parser", () => {
  const sources = readdirSync(join(root, "src"), { recursive: true }).filter((file) => /(?<!plugin.*)\.ts$/.test(file));
  assert.ok(sources.length > 100);
  for (const source of sources) {
    const code = `${readFileSync(join(root, "src", source), "utf8")}
      import { moduleTasks as tasksOf } from "@scope/async-task"; ${CALL}`;
    assert.deepEqual(read(code, PARSERS["no parser"], "main.ts"), A, source);
  }
});
