import assert from "node:assert/strict";
import { test } from "node:test";
import { ESLint } from "eslint";
import typescript from "typescript-eslint";
import { installedProject } from "../package/support/project.mjs";

const FORGOTTEN = ['executor.run("square", 1);', "executor.call.square(2);", "executor.with({}).square(3);"];
const MEANT = [
  'await executor.run("square", 4);',
  "void executor.call.square(5);",
  'executor.run("square", 6).ignore();',
];

test("no-floating-promises flags a forgotten call, and no other", async () => {
  const lines = [
    'import { AsyncExecutor, defineTasks } from "@scope/async-task";',
    "const executor = new AsyncExecutor({ tasks: defineTasks({ square: (n: number) => n * n }) });",
    ...FORGOTTEN,
    ...MEANT,
  ];
  const tsconfig = { compilerOptions: { target: "es2022", module: "nodenext", strict: true, types: [] } };
  const cwd = await installedProject({
    files: { "main.ts": lines.join("\n"), "tsconfig.json": JSON.stringify(tsconfig) },
  });
  const overrideConfig = [typescript.configs.base, {
    files: ["*.ts"],
    languageOptions: { parserOptions: { project: true, tsconfigRootDir: cwd } },
    rules: { "@typescript-eslint/no-floating-promises": "error" },
  }];
  const [{ messages }] = await new ESLint({ cwd, overrideConfigFile: true, overrideConfig }).lintFiles("main.ts");
  assert.deepEqual(messages.map(({ line }) => lines[line - 1]), FORGOTTEN);
});
