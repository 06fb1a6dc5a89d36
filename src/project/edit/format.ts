export type Value = string | number | boolean | Value[] | { [key: string]: Value };

/** Keys from the top of a document down. A number is an index into an array. */
export type KeyPath = (string | number)[];

/** As the last step of a path: a new element after the array's others. */
export const APPEND = -1;

/** A config syntax, edited as text so that everything else in the file keeps its bytes. */
export interface Format {
  /** Puts `value` at `path`, making whatever is missing on the way and replacing what is there. */
  set(text: string, path: KeyPath, value: Value): string;
  /** Where the document comes closest to `path`, or nothing if it lacks even the first key. */
  offsetOf(text: string, path: KeyPath): number | undefined;
}

/** `value` inside the objects and arrays that `path` implies. */
export function nest(path: KeyPath, value: Value): Value {
  return path.reduceRight<Value>(
    (inner, key) => (typeof key === "number" ? [inner] : { [key]: inner }),
    value,
  );
}

export function isTable(value: unknown): value is { [key: string]: Value } {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
