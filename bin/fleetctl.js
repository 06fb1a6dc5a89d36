#!/usr/bin/env node
// The files in bin/ are not built, and keep to what old releases of Node can parse.
import { isNewEnough } from "./node-version.js";

if (isNewEnough(process.versions.node)) {
  process.getBuiltinModule("node:module").enableCompileCache();
  await import("../dist/cli/main.js");
} else {
  await import("./hand-over.js");
}
