import assert from "node:assert/strict";
import { test } from "node:test";
import { LineSplitter } from "../../src/parallel/line_splitter.ts";
import { lineBlocks } from "../../src/parts/line_blocks.ts";
import * as work from "../fixtures/loop_work.ts";
import { failureOf, range } from "../support/executors.ts";
import { collect, testLoops } from "../support/loops.ts";
import { seeded } from "../support/random.ts";
import { TEXTS, widen } from "../support/texts.ts";

const encode = (text) => new TextEncoder().encode(text);

testLoops("a Blob gives its lines, however it was saved", async (cores) => {
  for (const [name, [text, lines]] of Object.entries(TEXTS)) {
    const blob = new Blob([text]);
    let last;
    assert.deepEqual(
      await cores.lines(blob, { progress: (report) => last = report }).map(work.spin, 0.01).toArray(),
      lines,
      name,
    );
    if (lines.length > 0) assert.deepEqual(last, { count: blob.size, total: blob.size }, name);
  }
});

testLoops("UTF-16 and UTF-32 are refused by name, with a mark or without", async (cores) => {
  for (
    const text of [
      "\ufeffa\n",
      "one\r\ntwo\r\n",
      "a\n",
      "привет\nмир\n".repeat(200),
      "日本語のテキストです\n".repeat(99),
    ]
  ) {
    for (const [bits, isLittle] of [[16, true], [16, false], [32, true], [32, false]]) {
      const error = await failureOf(cores.lines(new File([widen(text, bits, isLittle)], "notes.txt")).count());
      assert.equal(error.message, `Cannot read the lines of "notes.txt": it is UTF-${bits}. Save it as UTF-8.`, text);
    }
  }
}, ["alone"]);

test("a text may be cut anywhere, into pieces or into chunks", async () => {
  for (let seed = 0; seed < 150; seed++) {
    const { random, pick } = seeded(seed);
    const text = range(pick(1, 5, 40)).map(() =>
      pick("a", "é", "€", "😀", "\n", "\r", "\r\n", "b".repeat(pick(1, 1022, 1500)))
    ).join("");
    const expected = text.replace(/(\r\n|\r|\n)$/, "").split(/\r\n|\r|\n/);
    const bytes = encode(text);
    const cuts = [0];
    while (cuts.at(-1) < bytes.length) {
      cuts.push(Math.min(bytes.length, cuts.at(-1) + Math.ceil(random() * pick(1, 3, 2000))));
    }
    const pieces = cuts.slice(1).map((end, i) => ({ start: cuts[i], end }));

    const origin = { kind: "text", name: "it", file: new Blob([bytes]), start: 0, size: bytes.length };
    const read = async (piece) => await collect(lineBlocks(origin, piece));
    const blocks = (await Promise.all(pieces.map(read))).flat();
    assert.deepEqual(blocks.flatMap(({ items }) => items), expected, `seed ${seed}`);

    // A part may stop after any line, and another go on from there.
    const [first] = await read({ start: 0, end: bytes.length });
    const stop = Math.ceil(random() * first.to);
    const rest = await read({ start: first.positionOf(stop), end: bytes.length });
    assert.deepEqual(rest.flatMap(({ items }) => items), expected.slice(stop), `seed ${seed}`);

    const chunks = pieces.map(({ start, end }) => bytes.subarray(start, end));
    assert.deepEqual((await collect(new LineSplitter("it").split(chunks))).flat(), expected, `seed ${seed}`);
  }
});
