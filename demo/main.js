// Renders the view on an executor, and wires up the page.
import { AsyncExecutor, isCancellation, latest } from "@scope/async-task";
import { trace } from "@scope/async-task/inspect";
import { Activity } from "./activity.js";
import { FrameMeter } from "./frame_meter.js";
import { watchGestures } from "./gestures.js";
import { Picture } from "./picture.js";
import tasks from "./tasks.js";
import { dragged, fromHash, magnification, PLACES, tilesOf, toHash, zoomed } from "./view.js";

const $ = (id) => document.getElementById(id);

const worker = () => new Worker(new URL("./tasks.js", import.meta.url), { type: "module" });
const timeline = trace();
const withActivity = (executor) => ({ executor, activity: new Activity(executor) });
const modes = {
  pool: withActivity(new AsyncExecutor({ tasks, worker, idleTimeout: Infinity, observe: timeline })),
  main: withActivity(new AsyncExecutor({ tasks, parallelism: 0, observe: timeline })),
};

const picture = new Picture($("picture"));
const meter = new FrameMeter();
let mode = modes.pool;
let view, progress;

async function renderTile({ executor, activity }, tile, signal) {
  const bar = activity.track();
  try {
    const result = await executor.run("renderTile", tile, { signal, onProgress: bar.begin });
    signal.throwIfAborted();
    bar.finish(result);
    picture.put(tile, result.pixels);
  } catch (error) {
    bar.abandon();
    throw error;
  }
}

/** Each call cancels the one before, and with it every tile of that view, queued or running. */
const render = latest(async (tiles, { signal }) => {
  const own = progress = { done: 0, total: tiles.length, start: performance.now(), end: undefined };
  await Promise.all(tiles.map((tile) => renderTile(mode, tile, signal).then(() => own.done++)));
  own.end = performance.now();
  history.replaceState(null, "", toHash(view));
});

function show(next) {
  view = next;
  $("failure").textContent = "";
  render(tilesOf(view, picture.moveTo(view))).catch((error) => {
    if (!isCancellation(error)) $("failure").textContent = error.message;
  });
}

function drawPanel() {
  const now = performance.now();
  const { done, total, start, end = now } = progress;
  const { queued, cancelled, parallel, sharedMemory } = mode.executor.info;
  $("progress").value = done / total;
  $("tiles").textContent = `${done} of ${total}`;
  $("seconds").textContent = ((end - start) / 1000).toFixed(2);
  $("queued").textContent = queued;
  $("cancelled").textContent = cancelled;
  $("lane").textContent = !parallel ? "no workers" : sharedMemory ? "shared memory" : "messages";
  $("zoom").textContent = `${magnification(view).toLocaleString("en", { notation: "compact" })}×`;
  mode.activity.draw($("workers"), now);
  meter.draw($("frames"), $("fps"), now);
  requestAnimationFrame(drawPanel);
}

function saveTrace() {
  const href = URL.createObjectURL(new Blob([JSON.stringify(timeline)], { type: "application/json" }));
  Object.assign(document.createElement("a"), { href, download: "mandelbrot-trace.json" }).click();
  // Some browsers read it only once the user has chosen a folder.
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

watchGestures($("picture"), {
  zoom: (...gesture) => show(zoomed(view, ...gesture)),
  drag: (...gesture) => show(dragged(view, ...gesture)),
});
$("in").onclick = () => show(zoomed(view, 2));
$("out").onclick = () => show(zoomed(view, 1 / 2));
$("save").onclick = saveTrace;
for (const [textContent, place] of Object.entries(PLACES)) {
  $("places").append(Object.assign(document.createElement("button"), { textContent, onclick: () => show(place) }));
}
document.querySelector(".switch").onchange = ({ target }) => {
  mode = modes[target.value];
  picture.dim();
  show(view);
};
addEventListener("resize", () => show(view));
addEventListener("hashchange", () => show(fromHash(location.hash) ?? view));

show(fromHash(location.hash) ?? PLACES["Whole set"]);
drawPanel();
