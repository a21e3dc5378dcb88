// The declarations compile, library check included, in projects that have only one platform's types.
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { root } from "../../scripts/tools.mjs";
import { assertPrints, installedProject } from "./support/project.mjs";
import { TOOLS } from "./support/tools.mjs";

const project = await installedProject({ fixture: "types" });
copyFileSync(join(project, "usage.ts"), join(project, "usage.cts"));

const RESOLUTIONS = {
  nodenext: ["--module", "nodenext", "usage.ts", "usage.cts"],
  bundler: ["--module", "esnext", "--moduleResolution", "bundler", "usage.ts"],
};

const PLATFORMS = {
  "no DOM lib": ["--lib", "es2022", "--typeRoots", join(TOOLS, "node_modules", "@types"), "--types", "node"],
  "no Node types": ["--lib", "es2022,dom", "--typeRoots", join(project, "none")],
};

const TSC = [join(root, "node_modules", "typescript", "bin", "tsc"), "--noEmit", "--strict", "--target", "es2022"];

for (const [resolution, resolutionFlags] of Object.entries(RESOLUTIONS)) {
  for (const [platform, platformFlags] of Object.entries(PLATFORMS)) {
    test(`types resolve under ${resolution} with ${platform}`, async () => {
      await assertPrints("", project, "node", [...TSC, "--skipDefaultLibCheck", ...platformFlags, ...resolutionFlags]);
    });
  }
}
