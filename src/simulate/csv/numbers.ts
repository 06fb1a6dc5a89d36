// Numbers as spreadsheets write them, with either mark for decimals and the other for thousands.

export type DecimalMark = "." | ",";

const FORMS: Record<DecimalMark, RegExp> = {
  ".": /^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:[,\s'’]\d{3})+)(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i,
  ",": /^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:[.\s'’]\d{3})+)(?:,\d*)?|,\d+)(?:e[+-]?\d+)?$/i,
};

export function readNumber(text: string, mark: DecimalMark): number | undefined {
  if (!FORMS[mark].test(text)) return undefined;
  const ungrouped = text.replace(mark === "." ? /[,\s'’]/g : /[.\s'’]/g, "");
  const value = Number(ungrouped.replace(",", "."));
  return Number.isFinite(value) ? value : undefined;
}

/** The decimal mark, if the text makes it certain: `12,5` does, and `1,250` does not. */
export function decimalMarkIn(text: string): DecimalMark | undefined {
  const fitsPoint = FORMS["."].test(text);
  if (fitsPoint === FORMS[","].test(text)) return undefined;
  return fitsPoint ? "." : ",";
}
