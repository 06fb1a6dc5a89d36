import { expect, test } from "vitest";
import { misplacedPatches } from "./installed.ts";

test("each patch finds exactly one place in the newest wrangler", () => {
  expect(misplacedPatches(import.meta.url)).toEqual([]);
});
