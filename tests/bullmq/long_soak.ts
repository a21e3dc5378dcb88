// `npm run soak -- queue [seed]`
import process from "node:process";
import { soak } from "./soak.ts";
import { withRedis } from "./support.ts";

const plan = { jobs: 20_000, rounds: 5, seed: Number(process.argv[2] ?? Date.now() % 1e6) };
console.log(`seed ${plan.seed}`);
await withRedis(async (world) => {
  console.log(`${plan.jobs} jobs settled with their own results, through ${await soak(world, plan)} troubles`);
}, { persistent: true });
