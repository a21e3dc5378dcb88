// What the plugin puts in place of the URL of a task module. Code that it has generated depends on these names.
import type { WorkerSource } from "../thread/types.ts";

export interface BundledModule {
  /** The name of the module's file, for messages. */
  readonly bundledTasks: string;
  /** Starts the worker that the bundler has made of the module. */
  readonly worker: WorkerSource;
  /** For a plain module: resolves to its registry, in the calling thread. */
  load?(): Promise<unknown>;
  /** In development: calls `listener` when workers have outdated code. Returns what stops that. */
  onEdit?(listener: () => void): () => void;
}

/** The key of a global symbol. A worker's entry may put a promise there, of the task module's exports. */
export const BUNDLE_LOADED = "async-task:loaded";

export function asBundled(location: unknown): BundledModule | undefined {
  const bundled = location as BundledModule | undefined;
  return typeof bundled?.bundledTasks === "string" ? bundled : undefined;
}

/** What stands for the module where a URL would. */
export function urlOfBundled({ worker, bundledTasks }: BundledModule): string {
  return typeof worker === "string" ? worker : bundledTasks;
}

/** Whether a bundler has named the file: it has a hash, or lies where SvelteKit, Nuxt and Astro put theirs. */
export function looksBundled(url: string): boolean {
  return /[-./](?=[\w-]*[\dA-Z])[\w-]{8,}\.\w+$|\/(chunks|entries)\//.test(url);
}

/** Whether `message` is what a runtime says of a worker's module that a bundler has moved or merged. */
export function soundsBundled(message: string): boolean {
  const isMissing = /Cannot find module|not ?found|not be loaded|dynamically imported|Importing a module/i.test(
    message,
  );
  const isRefused = /MIME|Security ?Error|from origin/i.test(message);
  const isPageScript = /\b(document|window)\b/i.test(message);
  return isMissing || isRefused || isPageScript;
}

/** The advice for a program that has been bundled without the plugin. */
export const ADD_PLUGIN = 'add the plugin from "@scope/async-task/plugin" to the build';
