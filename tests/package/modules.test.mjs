// Modules that know nothing of the library, and copies of the library that know nothing of each other.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { NAME } from "./support/checkout.mjs";
import { assertPrints, installedProject } from "./support/project.mjs";
import { NODE_OLDEST, succeed } from "./support/tools.mjs";

const RUNTIMES = { Node: ["node"], "Node 20.16": [NODE_OLDEST], Bun: ["bun"], Deno: ["deno", "run", "-A"] };

const definesWhose = (owner, more = "") =>
  `import { defineTasks } from "${NAME}"; ${more}
  export default defineTasks({ whose: () => "${owner}" }, { url: import.meta.url });`;

const project = await installedProject({
  fixture: "short_suite",
  files: {
    "compiled.cjs": `Object.defineProperty(exports, "__esModule", { value: true });
      exports.default = () => "default";
      exports["com" + "puted"] = function () { return this.default() + " again"; };`,
    "required.cjs": `const { AsyncExecutor, moduleTasks } = require("${NAME}");
      const { call } = new AsyncExecutor({ tasks: moduleTasks(require.resolve("./compiled.cjs")) });
      Promise.all([call.default(), call.computed()]).then((words) => console.log(words.join()));`,

    "dependency/package.json": '{ "name": "dependency", "type": "module", "main": "index.js" }',
    "dependency/index.js": definesWhose("dependency"),
    "before.js": definesWhose("before", 'import "dependency";'),
    "after.js": `${definesWhose("after")} await import("dependency");`,
    "plain.js":
      'import "dependency"; await new Promise((done) => setTimeout(done, 50)); export const whose = () => "plain";',
    "copies.js": `import { AsyncExecutor, moduleTasks } from "${NAME}";
      import before from "./before.js";
      import after from "./after.js";
      const all = [{ tasks: before }, { tasks: after }, { worker: before.url }, { worker: import.meta.resolve("dependency") },
        { tasks: moduleTasks(import.meta.resolve("./plain.js")) }];
      console.log((await Promise.all(all.map((options) => new AsyncExecutor(options).call.whose()))).join());`,

    "lacks_import.js": 'import "./absent.js";',
    "lacks.js": `import { AsyncExecutor, moduleTasks } from "${NAME}";
      const url = new URL("./lacks_import.js", import.meta.url);
      for (const options of [{ worker: url }, { tasks: moduleTasks(url) }]) {
        console.log((await new AsyncExecutor(options).call.any().catch((error) => error.message)).includes("absent.js"));
      }`,
  },
});
// After the install, which removes what it does not know.
const dependency = join(project, "node_modules", "dependency");
cpSync(join(project, "dependency"), dependency, { recursive: true });
cpSync(join(project, "node_modules", NAME), join(dependency, "node_modules", NAME), { recursive: true });

for (const [runtime, [command, ...flags]] of Object.entries(RUNTIMES)) {
  test(`the short suite passes on ${runtime}`, async () => {
    assert.equal((await succeed(project, command, [...flags, "main.js"])).stdout, "all is well\n");
  });

  test(`a CommonJS program calls a compiled CommonJS module on ${runtime}`, async () => {
    await assertPrints("default,default again", project, command, [...flags, "required.cjs"]);
  });

  test(`two copies of the library in one worker never answer for each other on ${runtime}`, async () => {
    await assertPrints("before,after,before,dependency,plain", project, command, [...flags, "copies.js"]);
  });

  test(`a failed start names the import that is missing on ${runtime}`, async () => {
    assert.equal((await succeed(project, command, [...flags, "lacks.js"])).stdout, "true\ntrue\n");
  });
}
