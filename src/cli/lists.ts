/** The items of a flag that can be repeated, or given as a list with commas. */
export function splitLists(values: string[] = []): string[] {
  // An empty item is kept, to be refused: it is usually a shell variable that was not set.
  return values.flatMap((value) => value.split(",").map((item) => item.trim()));
}
