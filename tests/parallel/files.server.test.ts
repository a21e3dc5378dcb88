import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { execFileSync, spawn } from "node:child_process";
import * as fs from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import * as zlib from "node:zlib";
import * as work from "../fixtures/loop_work.ts";
import { failureOf } from "../support/executors.ts";
import { collect, testLoops } from "../support/loops.ts";
import { runProgram } from "../support/process.ts";
import { isWindows, system } from "../support/runtime.ts";
import { reportSkipped } from "../support/skip.ts";
import { TEXTS, widen } from "../support/texts.ts";

const folder = fs.mkdtempSync(join(tmpdir(), "lines-"));
after(() => fs.rmSync(folder, { recursive: true }));

function save(content, name = "a file #1.txt") {
  fs.writeFileSync(join(folder, name), content);
  return join(folder, name);
}

let pipes = 0;
/** A named pipe, into which another process writes the file at `path`. */
function pipeOf(path) {
  const pipe = join(folder, `pipe-${pipes++}`);
  execFileSync("mkfifo", [pipe]);
  spawn("sh", ["-c", 'cat "$0" > "$1"', path, pipe], { stdio: "ignore" }).unref();
  return pipe;
}
const FORMS = isWindows ? [String, pathToFileURL] : [String, pathToFileURL, pipeOf];
if (isWindows) reportSkipped("a pipe gives the lines and the refusals that a file does", "Windows has no mkfifo");

function replace(path, text) {
  // Windows lets an open file be moved, but not overwritten by a move.
  if (isWindows) fs.renameSync(path, join(folder, `old-${crypto.randomUUID()}`));
  fs.renameSync(save(text, "new"), path);
}

testLoops("a file and a pipe give their lines, however they were saved", async (cores) => {
  for (const [name, [text, lines]] of Object.entries(TEXTS)) {
    const path = save(text);
    for (const form of FORMS) {
      assert.deepEqual(await cores.lines(form(path)).map(work.spin, 0.01).toArray(), lines, `${name}, ${form.name}`);
    }
  }
  const [text, lines] = TEXTS.CRLF;
  assert.deepEqual(await collect(cores.lines(pathToFileURL(save(text)).href)), lines);
  if (fs.openAsBlob) {
    assert.deepEqual(await cores.lines(await fs.openAsBlob(save(text))).map(work.spin, 0.01).toArray(), lines);
  }
});

testLoops("what is no text in UTF-8 is refused by name", async (cores) => {
  const [text] = TEXTS.LF;
  const refusals = [
    [save(zlib.gzipSync(text), "log.1"), /log\.1": it is compressed with gzip/],
    [save(zlib.deflateSync(text), "log.2"), /it is compressed with zlib/],
    [save(zlib.brotliCompressSync(text), "log.br"), /it is compressed with Brotli/],
    [save(zlib.brotliCompressSync(text), "log.3"), /it is compressed or binary/],
    [save(Buffer.from("28b52ffd0458", "hex"), "log.4"), /it is compressed with Zstandard/],
    [save(Buffer.from("425a6839314159265359", "hex"), "log.5"), /it is compressed with bzip2/],
    [save(Buffer.from("fd377a585a000004", "hex"), "log.6"), /it is compressed with xz/],
    [save(Buffer.from("504b03041400", "hex"), "log.7"), /it is a zip archive/],
    [save(widen("\ufeffa\r\nb", 16, true), "log.8"), /it is UTF-16/],
  ];
  for (const [path, message] of refusals) {
    assert.match((await failureOf(cores.lines(path).count())).message, message);
    if (FORMS.includes(pipeOf)) assert.match((await failureOf(cores.lines(pipeOf(path)).count())).message, /: it is /);
  }
  assert.match((await failureOf(cores.lines(folder).count())).message, /it is a directory/);
  assert.equal((await failureOf(cores.lines(join(folder, "missing")).count())).code, "ENOENT");
}, ["alone"]);

testLoops("a line past the limit fails the loop in its place", async (cores) => {
  const path = save(Buffer.concat([Buffer.from("first\n"), Buffer.alloc(65 * 2 ** 20, "x"), Buffer.from("\nlast\n")]));
  for (const form of FORMS.filter((form) => form !== pathToFileURL)) {
    const seen = [];
    await assert.rejects(async () => {
      for await (const line of cores.lines(form(path))) seen.push(line.slice(0, 9));
    }, { name: "RangeError", message: /the line at byte 6 is longer than the limit of 64 MiB/ });
    assert.deepEqual(seen, ["first"]);
  }
}, ["alone", "workers only"]);

testLoops("a file that grows is read as it was, and one that is cut short or replaced fails", async (cores) => {
  const [text, lines] = TEXTS.LF;
  const countWhile = (change) => {
    const path = save(text);
    let changes = 0;
    return cores.lines(path, { progress: () => changes++ === 0 && change(path) }).count();
  };
  assert.equal(await countWhile((path) => fs.appendFileSync(path, "more\n")), lines.length);
  assert.match((await failureOf(countWhile((path) => fs.truncateSync(path, 5000)))).message, /was cut short/);
  assert.match((await failureOf(countWhile((path) => replace(path, text)))).message, /was replaced/);
}, ["alone", "workers only"]);

const onlyLinux = { skip: system !== "linux" && "it needs /proc, or the error that Linux gives for a socket" };

testLoops(
  "a stream that cannot be opened fails its loop",
  async (cores) => {
    const path = join(folder, `socket-${pipes++}`);
    const server = createServer();
    await new Promise((resolve) => server.listen(path, resolve));
    assert.match((await failureOf(cores.lines(path).count())).message, /ENXIO|no such device/i);
    await new Promise((resolve) => server.close(resolve));
  },
  undefined,
  onlyLinux,
);

testLoops(
  "a file that does not know its size is read to its end",
  async (cores) => {
    assert.deepEqual(await cores.lines("/proc/version").toArray(), [
      fs.readFileSync("/proc/version", "utf8").trimEnd(),
    ]);
  },
  ["alone"],
  onlyLinux,
);

test("workers keep no program alive, whether they are idle, starting, or late with a cancelled item", async () => {
  for (const ending of ["idle", "starting", "waiting item"]) {
    assert.deepEqual(await runProgram("programs/loops", [ending]), {
      code: 0,
      signal: null,
      stdout: "done\n",
      stderr: "",
    }, ending);
  }
});

test("a loop at the top of its own workers' module is refused there, and runs once", async () => {
  const { code, stdout, stderr } = await runProgram("programs/loop_in_own_module");
  assert.deepEqual({ code, stdout }, { code: 0, stdout: "WORKER_START\nnested: 0,1,2\n" });
  assert.doesNotMatch(stderr, /ran twice/);
});
