// What makes the build for pages smaller than the one that runs everywhere. Bundlers choose it by the "browser" condition.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "./tools.mjs";

/** In a page the questions about the runtime have known answers, so the code behind the other answers drops out. */
const KNOWN_ANSWERS = {
  name: "known-answers",
  setup: (build) =>
    build.onLoad({ filter: /[\\/]platform[\\/]/ }, ({ path }) => ({
      loader: "ts",
      contents: readFileSync(path, "utf8")
        .replace(/(?<!function )\bruntime\(\)/g, '"browser"')
        .replace(/(?<!function )\bhostProcess\(\)|\bglobals\.(Deno|Bun)\b/g, "(void 0)"),
    })),
};

/** The text of the files in a folder whose paths match, without comments. */
function textOf(folder, pattern) {
  return readdirSync(join(root, folder), { recursive: true })
    .filter((file) => pattern.test(file.replaceAll("\\", "/"))).sort()
    .map((file) => readFileSync(join(root, folder, file), "utf8").replace(/\/\*[^]*?\*\/|(^| )\/\/ .*/gm, ""))
    .join("\n");
}

/** The rules below would keep these, but in a page the source uses them only on its own objects. */
const ONLY_OURS = `active ahead claim config decode demand drain encode ended endpoint estimate execution fail finish
  first flush forward free gone grow held host input items kind lines loop order paused ports quota record release settings
  shared submit waiting weight`.split(/\s+/);

/** Copies of the library in one worker use these on each other's objects (worker/boot.ts). */
const SHARED = "accept acceptUnreadable isBusy registries runners sayLastWords serve server suspicion";

const matches = (text, pattern) => text.match(pattern) ?? [];

/**
 * The names of members that only the library's own code can mean. A name is kept if it is in the public API, in the
 * platform's, in a message between threads (whose two ends may be different builds), or in a string of the source.
 */
function internalNames() {
  const source = textOf("src", /^(?!bullmq\/).*\.ts$/);
  const kept = new Set([
    textOf("tests/package/api", /^(mod|worker)\.txt$/),
    ...matches(textOf("node_modules/typescript/lib", /^lib\.(es|dom|webworker).*\.d\.ts$/), /\w+(?=\??[(:<])/g),
    textOf("src", /^(wire\/protocol|values\/error_(codec|classes)|platform\/thread_record)\.ts$/),
    SHARED,
    ...matches(source, /"\w+"/g),
  ].flatMap((text) => matches(text, /\w+/g)));
  const members = matches(
    source,
    /(?<=^ {2}(?:(?:readonly|get|static|protected|abstract|async) )*)[a-z]\w{3,}(?=\??[(:<]| =)/gm,
  );
  return [...new Set([...members.filter((name) => !kept.has(name)), ...ONLY_OURS])];
}

/** The options for esbuild. */
export function forPages() {
  const names = internalNames();
  // A user may extend these classes. The "$" keeps their members apart from the subclass's.
  const extendable = textOf("src", /^(task|cancellation|stream|executor)\/.*\.ts$|shared_data\.ts$/);
  const guarded = names.filter((name) => new RegExp(`^  [a-z ]*\\b${name}\\b`, "m").test(extendable));
  const mangleCache = Object.fromEntries(guarded.map((name, index) => [name, `$${index.toString(36)}`]));
  return {
    plugins: [KNOWN_ANSWERS],
    minifySyntax: true,
    mangleProps: new RegExp(`^(${names.join("|")})$`),
    mangleCache,
  };
}
