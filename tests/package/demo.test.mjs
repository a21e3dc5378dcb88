import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { after, test } from "node:test";
import { launch } from "../../scripts/browser.mjs";
import { root } from "../../scripts/tools.mjs";
import { attempt, start } from "./support/tools.mjs";

const server = start(root, "node", ["scripts/demo.mjs", "0"]);
after(() => server.kill());
const [url] = /http\S+/.exec(await once(server.stdout, "data"));
const browser = await launch("chromium");
after(() => browser.close());

/** Runs in the page. Resolves to what it shows once every tile is there. */
async function whenRendered() {
  const $ = (id) => document.getElementById(id);
  do await new Promise(requestAnimationFrame); while ($("progress").value < 1 && !$("failure").textContent);
  // Chromium warns of repeated reads from one canvas.
  const { width, height } = $("picture");
  const copy = new OffscreenCanvas(width, height).getContext("2d");
  copy.drawImage($("picture"), 0, 0);
  const { data } = copy.getImageData(0, 0, width, height);
  const pixels = new Uint32Array(data.buffer);
  return {
    ...Object.fromEntries(["failure", "tiles", "cancelled", "lane", "zoom"].map((id) => [id, $(id).textContent])),
    rows: [...$("workers").children].map(({ children }) => [children[0].textContent, Number(children[2].textContent)]),
    blankPixels: pixels.filter((pixel) => pixel >>> 24 !== 255).length,
    colours: new Set(pixels).size,
    digest: new Uint32Array(await crypto.subtle.digest("SHA-256", data)).join(),
  };
}

/** Opens the demo and waits for its picture. Anything on the console fails the test. */
async function withPage(hash, body, viewport = { width: 768, height: 480 }) {
  const page = await browser.newPage();
  const complaints = [];
  page.on("pageerror", (error) => complaints.push(error)).on("console", (message) => complaints.push(message.text()));
  await page.setViewport(viewport);
  await page.goto(url + hash);
  const result = await body(page, await page.evaluate(whenRendered));
  await page.close();
  assert.deepEqual(complaints, []);
  return result;
}

/** At 4×, and mostly outside the set, where pixels are cheap. */
const VIEW = "#-0.2,1.1,0.65";
const TILES = 8 * 5;
const tilesRun = ({ rows }) => rows.reduce((sum, [, count]) => sum + count, 0);

test("the workers render every tile, and the meter counts frames", () =>
  withPage("", async (page, shown) => {
    assert.deepEqual([shown.failure, shown.tiles, shown.blankPixels], ["", `${TILES} of ${TILES}`, 0]);
    assert.ok(shown.colours > 1000, `${shown.colours} colours`);
    assert.equal(shown.lane, "shared memory");
    assert.equal(shown.rows[0][0], "Worker 1");
    assert.equal(tilesRun(shown), TILES);
    await page.waitForFunction(() => Number(document.getElementById("fps").textContent) > 0);
  }));

test("a zoom cancels the stale tiles, and none of them reaches the picture", async () => {
  const { digest, hash } = await withPage(VIEW, async (page, first) => {
    await page.evaluate(async () => {
      const zoomIn = document.getElementById("in");
      zoomIn.click();
      // Lets tiles go out to the workers, whose results cannot arrive before the next turn of the event loop.
      await Promise.resolve();
      zoomIn.click();
    });
    const shown = await page.evaluate(whenRendered);
    assert.deepEqual([shown.cancelled, shown.zoom], [`${TILES}`, "16×"]);
    assert.ok(tilesRun(shown) < 3 * TILES, "the stale tiles ran all the same");
    assert.notEqual(shown.digest, first.digest);
    await page.mouse.click(500, 200);
    const clicked = await page.evaluate(whenRendered);
    assert.equal(clicked.zoom, "48×");
    return { digest: clicked.digest, hash: await page.evaluate(() => location.hash) };
  });
  await withPage(hash, (_page, fresh) => assert.equal(fresh.digest, digest));
});

test("the main thread renders the same picture, while the workers rest", () =>
  withPage(VIEW, async (page, onPool) => {
    await page.click("label:has([value=main])");
    const onMain = await page.evaluate(whenRendered);
    assert.deepEqual([onMain.lane, onMain.rows, onMain.digest], ["no workers", [["Main", TILES]], onPool.digest]);
    await page.click("label:has([value=pool])");
    assert.equal(tilesRun(await page.evaluate(whenRendered)), 2 * TILES);
  }));

test("the button saves a trace with every tile, of the workers and of the main thread", () =>
  withPage(VIEW, async (page) => {
    await page.click("label:has([value=main])");
    await page.evaluate(whenRendered);
    const downloadPath = mkdtempSync(join(process.env.TRIALS_FOLDER, "downloads-"));
    const session = await browser.target().createCDPSession();
    await session.send("Browser.setDownloadBehavior", { behavior: "allow", downloadPath, eventsEnabled: true });
    const ended = new Promise((resolve) =>
      session.on("Browser.downloadProgress", ({ state }) => state !== "inProgress" && resolve(state))
    );
    await page.click("#save");
    assert.deepEqual([await ended, readdirSync(downloadPath)], ["completed", ["mandelbrot-trace.json"]]);
    const { traceEvents } = JSON.parse(readFileSync(join(downloadPath, "mandelbrot-trace.json"), "utf8"));
    const tiles = traceEvents.filter(({ ph, name, dur }) => ph === "X" && name === "renderTile" && dur > 0);
    assert.deepEqual([1, 2].map((executorId) => tiles.filter(({ pid }) => pid === executorId).length), [TILES, TILES]);
  }));

/** Runs in the page. */
function measureLayout() {
  const [panel, nav] = ["aside", "nav"].map((tag) => document.querySelector(tag).getBoundingClientRect());
  const isInSight = (selector) => {
    const element = document.querySelector(selector);
    const { left, right, top, bottom } = element.getBoundingClientRect();
    const x = (left + right) / 2;
    return [top + 1, bottom - 1].every((y) => element.contains(document.elementFromPoint(x, y)));
  };
  return {
    panelShare: panel.width * panel.height / (innerWidth * innerHeight),
    overlapsNav: panel.right > nav.left && panel.bottom > nav.top,
    outOfSight: ["#fps", "#frames", ".switch", "#tiles", "#in"].filter((selector) => !isInSight(selector)),
  };
}

for (const [width, height] of [[390, 844], [844, 390], [667, 375]]) {
  test(`on a phone of ${width}×${height} the panel is small, and shows the frame rate without scrolling`, () =>
    withPage(VIEW, async (page) => {
      const { panelShare, overlapsNav, outOfSight } = await page.evaluate(measureLayout);
      assert.ok(panelShare < 1 / 3, `the panel covers ${panelShare} of the picture`);
      assert.deepEqual({ overlapsNav, outOfSight }, { overlapsNav: false, outOfSight: [] });
    }, { width, height, isMobile: true, hasTouch: true }));
}

test("a port that is taken or is no port is explained", async () => {
  const complaint = async (port) => (await attempt(root, "node", ["scripts/demo.mjs", port])).stderr;
  assert.match(await complaint(new URL(url).port), /^Cannot serve the demo: .*Choose another port/);
  assert.match(await complaint("many"), /^Cannot serve the demo: the port must be/);
});
