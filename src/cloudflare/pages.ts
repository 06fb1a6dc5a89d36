// Reads a paged list to its end. The SDK's own loop stops only at an empty page, which some lists never give.
import { isDeepStrictEqual } from "node:util";
import { FleetError } from "../protocol/errors.ts";

/** Well within the 1,200 calls that a login may make in five minutes. */
export const MOST_PAGES = 200;

export interface Page<Item> {
  result_info?: { per_page?: number; total_pages?: number; next_page_token?: string };
  getPaginatedItems(): Item[];
  hasNextPage(): boolean;
  getNextPage(): Promise<Page<Item>>;
}

/** `doing` completes "Cannot …". With `most`, it reads no further than that many items. */
export async function readPages<Item>(
  doing: string,
  first: PromiseLike<Page<Item>>,
  most = Infinity,
): Promise<Item[]> {
  const items: Item[] = [];
  let page = await first;
  for (let count = 1; count <= MOST_PAGES; count++) {
    const found = page.getPaginatedItems();
    items.push(...found);
    if (items.length >= most || isLast(page, count)) return items.slice(0, most);
    page = await page.getNextPage();
    // The list ignores which page is asked for.
    if (found.length > 0 && isDeepStrictEqual(page.getPaginatedItems(), found)) return items;
  }
  // A part of a list would pass for the whole.
  throw new FleetError(
    "failed",
    `Cannot ${doing}: the list has no end after ${MOST_PAGES} pages.`,
    "Try again in a while.",
  );
}

function isLast(page: Page<unknown>, count: number): boolean {
  const { total_pages, next_page_token } = page.result_info ?? {};
  // A filtered list can have an empty page before its last.
  if (next_page_token) return false;
  return !page.hasNextPage() || count >= (total_pages || Infinity);
}
