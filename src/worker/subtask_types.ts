// The types of `context.call`, derived from those of the task module.
import type { Known, ModuleFunctions } from "../base/exports.ts";

/**
 * The function that runs `Task` as a subtask. A task of `defineTasks` takes only its input.
 * @ignore
 */
export type Subtask<Task, IsPlain> = Task extends (...args: infer Args) => infer Returned ? (
    ...args: IsPlain extends true ? Args : Args extends [] ? [] : [] extends Args ? [input?: Args[0]] : [input: Args[0]]
  ) => Promise<Known<Awaited<Returned>>>
  : Task extends abstract new (...args: never[]) => { readonly parameters: infer Input; readonly result: infer Result }
    ? (input: Input) => Promise<Result>
  : never;

/**
 * A function for each of `Tasks` that is no generator.
 * @ignore
 */
export type SubtasksOf<Tasks, IsPlain> = {
  readonly [Name in keyof Tasks as Exclude<Name, "then" | symbol>]: Tasks[Name] extends
    (...args: never) => infer Returned
    ? Known<Returned> extends Iterator<unknown, unknown, never> | AsyncIterator<unknown, unknown, never> ? never
    : Subtask<Tasks[Name], IsPlain>
    : Subtask<Tasks[Name], IsPlain>;
};

/**
 * A function for each task of `Module`, which is a plain module, what `defineTasks` returns, or a module that has that as
 * its default export.
 * @ignore
 */
export type Subtasks<Module> = unknown extends Module
  ? Readonly<Record<string, (...args: unknown[]) => Promise<unknown>>>
  : Module extends { readonly default: { readonly tasks: infer Tasks; readonly url: unknown } }
    ? SubtasksOf<Tasks, false>
  : Module extends { readonly tasks: infer Tasks; readonly url: unknown } ? SubtasksOf<Tasks, false>
  : SubtasksOf<ModuleFunctions<Module>, true>;
