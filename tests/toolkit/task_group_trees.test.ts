// Random trees of groups. Time is a count of microtasks and timers are fired by the test, so a seed fixes every race.
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { CancellationToken, Task, TaskGroup, TimeoutError } from "@scope/async-task";

const ticks = fc.nat(12);
const rarely = (arbitrary) => fc.oneof({ arbitrary: fc.constant(undefined), weight: 5 }, { arbitrary, weight: 1 });
const sometimes = rarely(fc.constant(true));
const step = { work: ticks, cleanup: ticks, fails: sometimes, failsInCleanup: sometimes, isDeaf: sometimes };

const { tree } = fc.letrec((tie) => ({
  tree: fc.record({
    ...step,
    limit: fc.constantFrom(1, 2, Infinity),
    timeout: rarely(fc.nat(60)),
    cancel: rarely(fc.record({ after: fc.nat(60), by: fc.constantFrom("signal", "group", "task") })),
    wait: fc.constantFrom("none", "all", "whenAll", "settled"),
    members: fc.array(tie("member"), { minLength: 1, maxLength: 4 }),
  }),
  member: fc.record({
    ...step,
    throwsAtOnce: rarely(fc.boolean()),
    timeout: rarely(fc.nat(40)),
    cancelAfter: rarely(fc.nat(30)),
    spawnsAnother: sometimes,
    /** It awaits the member before it in the outer group, so that one failure travels two ways. */
    awaitsUncle: sometimes,
    inner: fc.oneof({ maxDepth: 3, depthIdentifier: "tree" }, fc.constant(undefined), tie("tree")),
  }),
}));

async function pass(count, signal?) {
  while (count-- > 0) {
    signal?.throwIfAborted();
    await null;
  }
}

const leavesOf = (error) => error instanceof AggregateError ? error.errors.flatMap(leavesOf) : [error];

/** Runs a tree, and returns the broken rules. They are collected, as a group would take a throw for one more failure. */
async function play(root, seen) {
  const faults = [], rethrown = new Set();
  const check = (holds, rule) => holds || faults.push(rule);

  /** `scopes` are the groups that the code runs in, outermost first. */
  function expect(scopes, error) {
    for (const scope of scopes) scope.failures.add(error);
    return error;
  }

  function raise(scopes) {
    throw expect(scopes, new Error("planned"));
  }

  /** Awaiting a cancelled member is the only way in which its reason may become a failure. */
  async function letThrough(waiting) {
    try {
      await waiting;
    } catch (error) {
      rethrown.add(error);
      throw error;
    }
  }

  async function perform(plan, scopes, signal, middle) {
    for (const scope of scopes) scope.running++;
    try {
      await Promise.all([middle(), pass(plan.work, plan.isDeaf ? undefined : signal)].map(settled)).then(rethrow);
      if (plan.fails) raise(scopes);
    } catch (error) {
      await pass(plan.cleanup);
      // It replaces only a cancellation, or the plan itself would lose a failure.
      if (plan.failsInCleanup && signal.aborted && error === signal.reason) raise(scopes);
      throw error;
    } finally {
      await pass(plan.cleanup);
      for (const scope of scopes) scope.running--;
    }
  }

  function spawn(group, plan, scopes) {
    const scope = scopes.at(-1), turn = scope.members.length;
    const previous = scope.members.at(-1), { uncle } = scope;
    scope.members.push(undefined);
    const member = scope.members[turn] = group.spawn(({ signal }) => {
      check(!group.signal.aborted && !scope.members[turn]?.isCancelled, "a cancelled member started");
      check(turn > scope.lastTurn, "a member started out of turn");
      scope.lastTurn = turn;
      if (plan.throwsAtOnce) raise(scopes);
      check(++scope.active <= scope.limit, "the limit was passed");
      return perform(plan, scopes, signal, async () => {
        if (plan.spawnsAnother) await pass(1).then(() => void spawn(group, { work: 2, fails: plan.isDeaf }, scopes));
        if (plan.inner) await run(plan.inner, scopes, signal, previous);
        else if (plan.awaitsUncle) await letThrough(uncle);
      }).finally(() => scope.active--);
    }, { timeout: plan.timeout });
    const own = { isOfMember: true };
    member.onExit(() => {
      if (member.isFailed) check(group.signal.aborted, "a failure cancelled nothing");
      if (member.isCancelled) check([own, group.signal.reason].includes(member.error), "the reason was changed");
      if (member.isFailed && member.error.message?.startsWith(`Task ${member.id} timed out`)) {
        expect(scopes, member.error);
      }
    });
    if (plan.cancelAfter !== undefined) pass(plan.cancelAfter).then(() => member.cancel(own));
    return member;
  }

  async function run(plan, outer, signal, uncle) {
    const { limit, timeout, cancel } = plan;
    const scope = { running: 0, active: 0, lastTurn: -1, members: [], failures: new Set(), limit, uncle };
    const scopes = [...outer, scope], token = new CancellationToken(signal);
    let group;
    const task = TaskGroup.run((given) => {
      group = given;
      const members = plan.members.map((member) => spawn(group, member, scopes));
      return perform(plan, scopes, group.signal, () => letThrough(WAITS[plan.wait](members))).then(() => "value");
    }, { limit, timeout, signal: token });
    if (cancel) pass(cancel.after).then(() => ({ signal: token, group, task })[cancel.by]?.cancel({}));

    await settled(task);
    check(scope.running === 0, "an action outlived its group");
    check(scope.members.every((member) => member.isTerminated), "a member outlived its group");
    const reported = task.isFailed ? leavesOf(task.error) : [];
    const timedOut = group?.signal.reason instanceof TimeoutError && group.signal.reason !== token.reason;
    if (timedOut) expect(scopes, group.signal.reason);
    check(!reported.some((error) => error instanceof TypeError), "the test itself is broken");
    check([...scope.failures].every((error) => reported.includes(error)), "a failure was lost");
    check(new Set(reported).size === reported.length, "a failure was reported twice");
    check(reported.every((error) => !error.isOfMember || rethrown.has(error)), "a cancelled member failed its group");
    if (task.isCompleted) check(task.result === "value" && !group.signal.aborted, "a cancelled group completed");
    if (task.isCancelled) check(task.error === (group?.signal ?? token).reason, "the reason was changed");
    if (task.isFailed && !timedOut) {
      check(!reported.includes(group.signal.reason), "a cancellation counted as a failure");
    }
    seen.add(`${outer.length > 0 ? "inner" : "outer"} ${reported.length > 1 ? "aggregate" : task.state}`);
    return task;
  }

  let hasEnded = false;
  settled(run(root, [], undefined, undefined)).then(() => hasEnded = true);
  for (let i = 0; i < 100_000 && !hasEnded; i++) await null;
  check(hasEnded, "the group never ended");
  return faults;
}

const WAITS = {
  none: () => {},
  all: (members) => Promise.all(members),
  whenAll: (members) => Task.whenAll(members),
  settled: (members) => Promise.allSettled(members),
};

const settled = (promise) => Promise.allSettled([promise]).then(([outcome]) => outcome);

function rethrow(outcomes) {
  for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
}

/** Runs `body` with timers whose milliseconds are microtasks. */
async function withTickTimers(body) {
  const { setTimeout, clearTimeout } = globalThis;
  const timers = new Set();
  Object.assign(globalThis, {
    setTimeout(callback, ms) {
      const timer = pass(ms).then(() => timers.delete(timer) && callback());
      timers.add(timer);
      return timer;
    },
    clearTimeout: (timer) => timers.delete(timer),
  });
  try {
    return await body();
  } finally {
    Object.assign(globalThis, { setTimeout, clearTimeout });
  }
}

test("in any tree of groups no action outlives its group, and no failure is lost or reported twice", async () => {
  const seen = new Set();
  const property = fc.asyncProperty(tree, async (root) => {
    assert.deepEqual(await withTickTimers(() => play(root, seen)), []);
  });
  await fc.assert(property, { seed: 16, numRuns: 400 });
  assert.equal(seen.size, 8, `only these outcomes came up: ${[...seen]}`);
});
