// Finds an installed browser: on PATH, or where its installer puts it on Windows and macOS.
import { existsSync } from "node:fs";
import { posix, win32 } from "node:path";
import process from "node:process";
import { findOnPath } from "./tools.mjs";

/** Each list is in the order of preference. Chrome and Edge count as Chromium. */
const BROWSERS = {
  chromium: {
    commands: ["chromium", "chromium-browser", "google-chrome", "chrome", "microsoft-edge", "msedge"],
    win32: [
      "Chromium/Application/chrome.exe",
      "Google/Chrome/Application/chrome.exe",
      "Microsoft/Edge/Application/msedge.exe",
    ],
    darwin: [
      "Chromium.app/Contents/MacOS/Chromium",
      "Google Chrome.app/Contents/MacOS/Google Chrome",
      "Microsoft Edge.app/Contents/MacOS/Microsoft Edge",
    ],
    products: "Chrome, Edge or Chromium",
    debian: "chromium",
  },
  firefox: {
    commands: ["firefox-esr", "firefox"],
    win32: ["Mozilla Firefox/firefox.exe"],
    darwin: ["Firefox.app/Contents/MacOS/firefox"],
    products: "Firefox",
    debian: "firefox-esr",
  },
  webkit: { commands: ["WebKitWebDriver"], debian: "webkit2gtk-driver xvfb xauth" },
};

/** Where the browser's installers put it, for all users and for this one. */
export function usualPlaces(name, { platform, env } = process) {
  const { join } = platform === "win32" ? win32 : posix;
  const folders = platform === "win32"
    ? [env.ProgramFiles, env["ProgramFiles(x86)"], env.LOCALAPPDATA]
    : ["/Applications", env.HOME && join(env.HOME, "Applications")];
  return (BROWSERS[name][platform] ?? []).flatMap((file) =>
    folders.filter(Boolean).map((folder) => join(folder, file))
  );
}

/** The path of the browser's program, or `undefined`. */
export function findBrowser(name) {
  return findOnPath(...BROWSERS[name].commands) ?? usualPlaces(name).find((path) => existsSync(path));
}

/** What to tell a user who lacks the browser, or `undefined` if it is there. */
export function missingBrowser(name) {
  if (findBrowser(name)) return undefined;
  const { products, debian } = BROWSERS[name];
  if (process.platform === "linux") {
    return `No ${name} is on PATH. On Debian, install it with: sudo apt-get install ${debian}`;
  }
  return products ? `No ${name} is on PATH or in its usual place. Install ${products}.` : "WebKitGTK needs Linux.";
}
