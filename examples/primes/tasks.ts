import { AsyncTask, defineTasks } from "@scope/async-task";

export class PrimeChecker extends AsyncTask<number, boolean> {
  run(): boolean {
    const n = this.parameters;
    for (let divisor = 2; divisor * divisor <= n; divisor++) if (n % divisor === 0) return false;
    return n >= 2;
  }
}

export default defineTasks({ PrimeChecker }, { url: import.meta.url });
