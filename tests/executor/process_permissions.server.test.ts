// A worker keeps the limits that its host was started with: the permissions of Node, and the permissions and cache of Deno.
import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdirSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import process from "node:process";
import { runtime } from "../support/runtime.ts";
import { testHost } from "../support/surroundings.ts";

const files = { "open/file": "", "open/shut/file": "", "other/file": "" };

if (runtime === "node") {
  const has = (flag) => process.allowedNodeEnvironmentFlags.has(flag);
  const MODEL = has("--permission") ? "--permission" : "--experimental-permission";
  const forWorkers = ["--allow-worker", "--allow-child-process"];
  const flags = [MODEL, "--allow-fs-read=*", "--allow-fs-write=./open/*", ...forWorkers];

  for (const isolation of ["thread", "process"]) {
    testHost(`neither execArgv nor env takes a ${isolation} out of the host's permissions`, { files }, async (it) => {
      const mayWrite = async (plan, options, folder) => {
        const input = join(it.folder, folder, "new");
        const { result, error } = await it.host({
          ...plan,
          options: { isolation, ...options },
          task: "mayWrite",
          input,
        });
        return result ?? error;
      };
      for (
        const [plan, options] of [
          [{ flags }, {}],
          [{ flags, chdir: "other" }, { execArgv: ["--no-deprecation"] }],
          [{ variables: { NODE_OPTIONS: flags.map((flag) => `"${flag}"`).join(" ") } }, { env: {} }],
        ]
      ) {
        const outcomes = await Promise.all(["open", "other"].map((folder) => mayWrite(plan, options, folder)));
        assert.deepEqual(outcomes, [true, false], JSON.stringify(options));
      }
    });

    testHost(`execArgv can narrow the permissions of a ${isolation}, and not widen them`, { files }, async (it) => {
      const execArgv = [MODEL, "--allow-fs-read=*", "--allow-fs-write=*", ...forWorkers];
      const input = join(it.folder, "open", "new");
      const { result, warnings } = await it.host({ flags, options: { isolation, execArgv }, task: "mayWrite", input });
      assert.equal(result, false);
      assert.match(warnings.join(), /cannot grant what the host lacks.*--allow-fs-write=\*$/);
    });

    testHost(`no spelling of a grant and no place for it widens the permissions of a ${isolation}`, {
      files: { ...files, "wide.env": "NODE_OPTIONS=--allow-fs-write=*" },
    }, async ({ host, folder }) => {
      const plan = { flags, task: "mayWrite", input: join(folder, "other", "new") };
      for (
        const options of [
          { execArgv: ["--allow_fs_write", "*"] },
          { execArgv: ["--env-file", "wide.env"] },
          { env: { NODE_OPTIONS: "--allow-fs-write=*" } },
        ]
      ) {
        const { result, error, warnings } = await host({ ...plan, options: { isolation, ...options } });
        assert.equal(result, false, error ?? JSON.stringify(options));
        assert.match(warnings.join(), /cannot grant what the host lacks/);
      }
    });

    testHost(`the host's NODE_OPTIONS give a ${isolation} no more than it is to have`, { files }, async (it) => {
      const mayWrite = async (plan, execArgv, folder) => {
        const options = { isolation, execArgv };
        const input = join(it.folder, folder, "new");
        const variables = { NODE_OPTIONS: flags.join(" ") };
        const { result, error } = await it.host({ ...plan, variables, options, task: "mayWrite", input });
        return result ?? error;
      };
      mkdirSync(join(it.folder, "other", "open"));
      assert.equal(await mayWrite({}, undefined, "open"), true);
      assert.equal(await mayWrite({}, [MODEL, "--allow-fs-read=*", ...forWorkers], "open"), false);
      assert.equal(await mayWrite({ chdir: "other" }, ["--no-deprecation"], "other/open"), false);
      assert.match(await mayWrite({ forgetsOptions: true }, [], "other"), /^WorkerStartError: .*Run Node with/s);
    });
  }

  testHost("a permission that a start lacks is named", {}, async ({ host }) => {
    for (const [isolation, missing] of [["thread", "--allow-worker"], ...forWorkers.map((flag) => ["process", flag])]) {
      const rest = flags.filter((flag) => flag !== missing);
      const { error } = await host({ flags: rest, options: { isolation }, task: "look" });
      assert.match(error, new RegExp(`^WorkerStartError: .*Run Node with .*${missing}`, "s"));
    }
  });
}

if (runtime === "deno") {
  const statesUnder = async (host, permissions, wanted, plan) => {
    const { result, error } = await host({
      permissions: permissions.split(" "),
      task: "states",
      input: wanted,
      ...plan,
    });
    return result?.map((state) => state === "granted") ?? error;
  };
  const imports = ["esm.sh:443", "jsr.io:443", "example.com:443"].map((host) => ({ name: "import", host }));

  testHost("a worker may import from the hosts that its host may, and no others", {}, async ({ host }) => {
    for (
      const [permissions, expected] of [
        ["-A --deny-import", [false, false, false]],
        ["-A --deny-import=esm.sh", [false, true, true]],
        ["-R --allow-run", [true, true, false]],
        ["-R --allow-run --allow-import=example.com", [false, false, true]],
        [`-R --allow-run=${process.execPath} --allow-import=localhost`, [false, false, false]],
      ]
    ) assert.deepEqual(await statesUnder(host, permissions, imports), expected, permissions);
  });

  testHost("a denial cuts the same hole for a worker, after chdir and with execArgv too", { files }, async (it) => {
    const wanted = ["open/file", "open/shut/file"].map((path) => ({ name: "write", path: join(it.folder, path) }));
    for (const permissions of ["-A --deny-write=open/shut", "-RW --allow-run --deny-write=./open/shut"]) {
      for (const plan of [{}, { chdir: "other" }, { options: { execArgv: [] } }]) {
        assert.deepEqual(await statesUnder(it.host, permissions, wanted, plan), [true, false], JSON.stringify(plan));
      }
    }
  });

  testHost("a scope with a hole is passed on with that hole, and nothing around it", { files }, async (it) => {
    const paths = ["open/file", "open/shut/file", "other/file"];
    const wanted = paths.map((path) => ({ name: "write", path: join(it.folder, path) }));
    const permissions = "-R --allow-run --allow-write=open --deny-write=open/shut";
    assert.deepEqual(await statesUnder(it.host, permissions, wanted), [true, false, false]);
  });

  testHost("a denial in execArgv holds against the host's grants", { files }, async ({ host, folder }) => {
    const wanted = [{ name: "write", path: join(folder, "open") }, imports[0]];
    const options = { execArgv: ["--deny-write", "--deny-import"] };
    for (const permissions of ["-A", "-R --allow-run --allow-write=open"]) {
      assert.deepEqual(await statesUnder(host, permissions, wanted, { options }), [false, false], permissions);
    }
  });

  testHost("a worker finds its host's cache, whatever it may know of the environment", {}, async ({ host, folder }) => {
    const headers = { "content-type": "text/javascript", connection: "close" };
    const server = createServer((_, response) => response.writeHead(200, headers).end("export default 7;"));
    await once(server.listen(0, "127.0.0.1"), "listening");
    const origin = `127.0.0.1:${server.address().port}`;
    const plan = { variables: { DENO_DIR: join(folder, "cache") }, task: "load", input: `http://${origin}/seven.js` };
    const first = await host(plan).finally(() => server.close());
    assert.equal(first.result, 7, first.error);
    for (const permissions of [["-A"], ["-R", "--allow-run", `--allow-import=${origin}`]]) {
      for (const options of [{}, { env: {} }]) {
        const { result, error } = await host({ ...plan, flags: ["--cached-only"], permissions, options });
        assert.equal(result, 7, error);
      }
    }
  });

  testHost("where ps tells the flags, as on macOS, a space in a path does not cut it", {
    files: { "My Big - Project/set up.mjs": "globalThis.preloaded = true;", "My Big - Project/out/file": "" },
  }, async ({ host, folder }) => {
    const project = join(folder, "My Big - Project");
    const permissions = ["-RE", "--allow-run", `--allow-write=${project}/out`];
    const plan = { platform: "darwin", permissions, flags: ["--preload", `${project}/set up.mjs`] };
    assert.equal((await host({ ...plan, task: "look" })).result.preloaded, true);
    assert.equal((await host({ ...plan, task: "mayWrite", input: `${project}/out/new` })).result, true);
  });

  testHost("on Windows the constructor refuses processes", {}, async ({ host }) => {
    assert.match((await host({ platform: "win32", task: "look" })).error, /^TypeError: .*on Windows/);
  });
}
