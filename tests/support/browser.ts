import { chromium } from "playwright-core";

const QUIET = [
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-quic",
  "--disable-sync",
  "--no-first-run",
];

/** Headless Chromium, for `await using`. */
export function launchBrowser(executablePath) {
  return chromium.launch({ executablePath, args: QUIET });
}
