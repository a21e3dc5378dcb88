// The entry of a task module's workers. It is named as if it were a file beside that module, so that its imports resolve
// as the module's do. A query would not do, as Vite drops it from the name of a worker.
import { paths } from "./node.ts";
import { LIBRARY } from "./references.ts";
import { kindOf, type Target, targetOf } from "./targets.ts";

export const ENTRY = /^(.*)\.(plain|defined)-worker\.js$/;

export function entryOf(target: Target): string {
  return `${target.file}.${kindOf(target)}-worker.js`;
}

export function targetOfEntry(path: string): Target | undefined {
  const [, file, kind] = ENTRY.exec(path) ?? [];
  return file ? targetOf(file, kind) : undefined;
}

export function entrySource({ file, isPlain }: Target): string {
  const module = JSON.stringify(`./${paths().basename(file)}`);
  // With code of its own, the entry is a chunk of its own. And a module that is used is kept, side effects or not.
  if (!isPlain) return `export * from ${module};\nimport * as tasks from ${module};\nexport default { tasks };`;
  // A framework may bundle the result again. The plugin then knows an object literal for exports, and does not warn.
  return `import { moduleTasks } from "${LIBRARY}/worker";
  import * as functions from ${module};
  export default moduleTasks({ ...functions });`;
}
