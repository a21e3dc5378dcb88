// The ratios to the best peer as an SVG bar chart, on a logarithmic axis so that "no slower" is visible too.
import { ratios } from "./compare.js";
import { figure } from "./report.js";
import { WORKLOADS } from "./workloads.js";

const COLOURS = ["#2f9e44", "#364fc7", "#e8590c"];
const [WIDTH, LEFT, RIGHT, TOP, BAR, GAP] = [780, 240, 60, 72, 11, 12];

export function chart(runs) {
  const labels = Object.keys(runs);
  const names = Object.keys(runs[labels[0]].results);
  const ratioOf = (name, label) => ratios(runs[label].results[name]).ratio;
  const all = names.flatMap((name) => labels.map((label) => Math.log2(ratioOf(name, label))));
  const [low, high] = [Math.floor(Math.min(-0.5, ...all)), Math.ceil(Math.max(1, ...all))];
  const x = (ratio) => Math.round(LEFT + (Math.log2(ratio) - low) / (high - low) * (WIDTH - LEFT - RIGHT));
  const rowHeight = labels.length * BAR + GAP;
  const bottom = TOP + names.length * rowHeight;
  const text = (left, top, content, extra = "") => `<text x="${left}" y="${top}" ${extra}>${content}</text>`;
  const box = (left, top, width, height, fill) =>
    `<rect x="${left}" y="${top}" width="${width}" height="${height}" fill="${fill}"/>`;

  const parts = [box(0, 0, WIDTH, bottom + 28, "#fff")];
  parts.push(text(16, 26, "Times faster than the best peer in the same run", 'font-size="16" font-weight="600"'));
  labels.forEach((label, i) => parts.push(box(16 + 130 * i, 40, 11, 11, COLOURS[i]), text(32 + 130 * i, 50, label)));
  for (let power = low; power <= high; power++) {
    parts.push(box(x(2 ** power), TOP - 6, 1, bottom - TOP + 2, power === 0 ? "#495057" : "#e9ecef"));
    parts.push(text(x(2 ** power), bottom + 12, `${2 ** power}×`, 'text-anchor="middle"'));
  }
  names.forEach((name, row) => {
    const top = TOP + row * rowHeight;
    parts.push(text(LEFT - 12, top + labels.length * BAR / 2 + 4, WORKLOADS[name].title, 'text-anchor="end"'));
    labels.forEach((label, i) => {
      const [from, to] = [x(1), x(ratioOf(name, label))].sort((a, b) => a - b);
      parts.push(box(from, top + i * BAR, to - from + 1, BAR - 1, COLOURS[i]));
      parts.push(text(to + 5, top + i * BAR + 9, `${figure(ratioOf(name, label))}×`, 'font-size="10"'));
    });
  });
  const style = 'font-family="system-ui, sans-serif" font-size="12" fill="#212529"';
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 28}" ${style}>\n${
    parts.join("\n")
  }\n</svg>\n`;
}
