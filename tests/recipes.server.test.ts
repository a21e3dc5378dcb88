// The whole programs that docs/recipes.md points to.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { commandOf, runProgram } from "./support/process.ts";
import { onWindows, testUnless } from "./support/skip.ts";

const mainOf = (name) => `../../examples/${name}/main`;

async function withFiles(files, body) {
  const folder = mkdtempSync(join(tmpdir(), "async-task-recipe-"));
  try {
    for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
    await body(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

test("the log example totals by path, shows its progress, and counts what it cannot read", () => {
  const line = (path, status, bytes) =>
    `::1 - - [01/Jan/2026:00:00:00 +0000] "GET ${path} HTTP/1.1" ${status} ${bytes} "-" "x"\r\n`;
  const log = (line("/a?q=1", 200, 10) + line("/a", 503, "-") + line("/b", 200, 1) + "noise\n").repeat(20_000);
  return withFiles({ "access.log": log }, async (folder) => {
    const { code, stdout, stderr } = await runProgram(mainOf("log_totals"), [join(folder, "access.log")]);
    assert.equal(code, 0, stderr);
    assert.deepEqual(stdout.trim().split("\n"), [
      "/a: 40000 requests, 200000 bytes, 20000 server errors",
      "/b: 20000 requests, 20000 bytes, 0 server errors",
      "2 paths, 20000 lines skipped",
    ]);
    assert.match(stderr, /\r100%\n$/);
  });
});

const PAGES = {
  "a.md": "# Whales\n[b](b.md#top) [web](https://a.example/c.md)\n## Krill\nsmall",
  "b.md": "# Birds\n[c](c.md)",
};

test("the search example finds a section by a word that is misspelt", () =>
  withFiles(PAGES, async (folder) => {
    const { stdout, stderr } = await runProgram(mainOf("search_index"), [folder, "kril"]);
    assert.equal(stdout, "3 sections in 2 files\n\nkril\n  a.md: Krill\n", stderr);
  }));

test("the site builder lets its plugin rewrite links, and collect the broken ones", () =>
  withFiles(PAGES, async (folder) => {
    const { code, stdout, stderr } = await runProgram(mainOf("site_builder"), [folder, join(folder, "out")]);
    assert.deepEqual([code, stdout, stderr], [1, "a.html\nb.html\n", "b.md links to c.md\n"]);
    assert.match(
      readFileSync(join(folder, "out", "a.html"), "utf8"),
      /href="b\.html#top".*href="https:\/\/a\.example\/c\.md"/,
    );
  }));

/** Runs `body` against the service, and checks that it then ends by itself on SIGTERM. */
async function withService(args, body) {
  const child = spawn(...commandOf(mainOf("http_service"), ["--port=0", ...args]), {
    stdio: ["ignore", "pipe", "inherit"],
  });
  const ended = once(child, "close");
  try {
    const [line] = await Promise.race([once(child.stdout, "data"), ended]);
    const [origin] = /http:\S+/.exec(line);
    await body(async (path, markdown) => {
      const headers = markdown && { "content-length": markdown.length };
      const sent = request(origin + path, { method: markdown ? "POST" : "GET", headers, agent: false }).end(markdown);
      const [response] = await once(sent, "response");
      return [response.statusCode, await text(response)];
    });
    // Not `child.kill`, after which Deno reports the signal and no exit code.
    process.kill(child.pid, "SIGTERM");
    assert.equal((await ended)[0], 0);
  } finally {
    child.kill("SIGKILL");
  }
}

const noSigterm = onWindows("Windows has no SIGTERM");

testUnless(
  noSigterm,
  "the service renders, and sheds what its queue cannot hold",
  () =>
    withService(["--deadline=60000", "--queue=0"], async (ask) => {
      assert.deepEqual(await ask("/", "# Hi"), [200, "<h1>Hi</h1>\n"]);
      let hasShed = false;
      const keepBusy = async () => {
        while (!hasShed) if ((await ask("/", "*a* b\n\n".repeat(5000)))[0] === 503) hasShed = true;
      };
      await Promise.all(Array.from({ length: 4 * availableParallelism() }, keepBusy));
      assert.match((await ask("/metrics"))[1], /tasks_total\{outcome="failed",code="QUEUE_FULL"\} [1-9]/);
    }),
);

testUnless(
  noSigterm,
  "the service answers a missed deadline with 504, and counts it",
  () =>
    withService(["--deadline=0"], async (ask) => {
      assert.deepEqual(await ask("/", "# Hi"), [504, "TIMEOUT"]);
      assert.match((await ask("/metrics"))[1], /tasks_total\{outcome="failed",code="TIMEOUT"\} 1\n/);
    }),
);
