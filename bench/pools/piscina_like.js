export function openLikePiscina(Pool, url, { workers, dictionary, isLazy }, extra) {
  const threads = { minThreads: isLazy ? 1 : workers, maxThreads: workers };
  const pool = new Pool({ filename: url.href, ...threads, workerData: dictionary, ...extra });
  return {
    run: (name, input) => pool.run(input, { name }),
    move: (buffer) => pool.run(buffer, { name: "stamp", transferList: [buffer] }),
    lookUp: (index) => pool.run(index, { name: "lookUp" }),
  };
}
