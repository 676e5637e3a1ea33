import { chromium } from "playwright-core";
import { afterAll, beforeAll } from "vitest";
import { describeWith, findProgram } from "./processes.ts";

/** A suite with Debian's headless Chromium, which can reach nothing but 127.0.0.1. */
export function describeInBrowser(title, body) {
  describeWith({ chromium: "chromium" }, title, () => {
    let browser;
    beforeAll(async () => {
      const args = [
        "--disable-background-networking",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
      ];
      browser = await chromium.launch({ executablePath: findProgram("chromium"), args });
    });
    afterAll(() => browser?.close());
    body(() => browser.newPage());
  });
}
