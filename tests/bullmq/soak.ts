import assert from "node:assert/strict";
import fc from "fast-check";
import { Task } from "@scope/async-task";
import { range, until } from "./support.ts";
import { TROUBLES } from "./troubles.ts";

const RUNTIMES = ["node", "deno", "bun"];
const AT_ONCE = 300;
const SERVER = { concurrency: 8, stallTimeout: 2000 };

/**
 * Runs `jobs` jobs on three servers, half as calls and half submitted, while each kind of trouble comes `rounds` times in
 * an order that follows from `seed`. Redis has to be persistent. Resolves to the number of troubles.
 */
export async function soak(world, { jobs, rounds, seed }) {
  const servers = await Promise.all(RUNTIMES.map((name) => world.serveElsewhere(name, SERVER)));
  const [caller, collector] = range(2).map(() => world.caller({ redisTimeout: 60_000 }));
  const kinds = range(rounds).flatMap(() => [...Object.keys(TROUBLES), "a server is killed"]);
  const [order] = fc.sample(fc.shuffledSubarray(kinds, { minLength: kinds.length }), { seed, numRuns: 1 });
  const dice = fc.sample(fc.noBias(fc.nat(1500)), { seed, numRuns: kinds.length });
  let [started, settled, troubles] = [0, 0, 0];

  const work = async () => {
    for (let n; (n = started++) < jobs; settled++) {
      // So that the work lasts until the last trouble.
      while (n >= jobs * (troubles + 1) / kinds.length) await Task.sleep(50);
      const input = { n, ms: n % 4 };
      const result = n % 2 ? caller.run("square", input) : collector.result(await caller.submit("square", input));
      assert.equal(await result, n * n);
    }
  };
  const makeTrouble = async () => {
    for (const kind of order) {
      await until(() => settled >= jobs * (troubles + 0.3) / kinds.length);
      const luck = dice[troubles];
      if (kind in TROUBLES) {
        const end = await TROUBLES[kind](world);
        // Some outlast the locks.
        await Task.sleep(2 * luck);
        await end();
      } else {
        await servers[luck % 3].kill();
        servers[luck % 3] = await world.serveElsewhere(RUNTIMES[luck % 3], SERVER);
      }
      troubles++;
    }
  };
  await Promise.all([...range(AT_ONCE).map(work), makeTrouble()]);
  assert.equal(settled, jobs);
  await until(async () => JSON.stringify(await caller.counts()) === '{"waiting":0,"running":0,"servers":3}');
  return troubles;
}
