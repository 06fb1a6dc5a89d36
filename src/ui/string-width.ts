// The build gives this to yargs in place of string-width, whose Unicode tables would slow every start.
export { widthOf as default } from "./table.ts";
