// The source of a *description*: the generated module that tells the library where a task module's worker is.
import { paths } from "./node.ts";
import { MARK } from "./references.ts";
import type { Target } from "./targets.ts";

/** The expressions for the fields of a `BundledModule`. */
export interface Description {
  readonly prologue?: string;
  readonly worker: string;
  /** What resolves to the namespace of the entry. */
  readonly importEntry: string;
  readonly onEdit?: string;
}

export function descriptionSource({ file, isPlain }: Target, description: Description): string {
  const { prologue = "", worker, importEntry, onEdit } = description;
  return `${prologue}
export default { ${MARK}: {
  worker: ${worker},
  bundledTasks: ${JSON.stringify(paths().basename(file))},
  ${isPlain ? `load: async () => (await ${importEntry}).default,` : ""}
  ${onEdit ? `onEdit: ${onEdit},` : ""}
} };`;
}

/** The expression for a `worker` function that fails, so that each call is told why. */
export function failingWorker(message: string): string {
  return `() => { throw new Error(${JSON.stringify(message)}); }`;
}
