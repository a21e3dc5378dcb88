export class Counter {
  increment(n) {
    return n + 1;
  }

  async countWith(increment, end) {
    let n = 0;
    while (n < end) n = await increment(n);
    return n;
  }
}
