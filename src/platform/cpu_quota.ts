// How much processor time Linux allows a container.

const CGROUPS = "/sys/fs/cgroup";

/** The least quota, in cores, of this process's control groups and those above them. `read` gives "" for a missing file. */
export function cpuQuota(read: (path: string) => string): number {
  const quotas = read("/proc/self/cgroup").split("\n").flatMap((line) => {
    const [, controllers, group] = /^\d+:([^:]*):(.*)/.exec(line) ?? [];
    // Version 2 names no controllers. Its file has the time and the period, for each of which version 1 has a file.
    if (controllers === "") return foldersOf(CGROUPS, group).map((folder) => read(`${folder}/cpu.max`).split(" "));
    if (!controllers?.split(",").includes("cpu")) return [];
    const files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"];
    return foldersOf(`${CGROUPS}/cpu`, group).map((folder) => files.map((file) => read(`${folder}/${file}`)));
  });
  // No limit is "max" or -1.
  return Math.min(...quotas.map(([time, period]) => Number(time) / Number(period)).filter((cores) => cores > 0));
}

/** The folder of `group` and those above it. A container may see its own group at `root`, whatever its name. */
function foldersOf(root: string, group: string): string[] {
  const names = group.split("/").filter(Boolean);
  return [root, ...names.map((_, i) => [root, ...names.slice(0, i + 1)].join("/"))];
}
