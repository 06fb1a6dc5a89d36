// A terminal's screen as an SVG picture. Blocks and rules become shapes, so that no font leaves gaps in them.
import type { IBufferCell, Terminal } from "@xterm/headless";

const CELL = { width: 8, height: 18 };
const MARGIN = 16;
const TITLE_HEIGHT = 28;
const BACKGROUND = "#11151c";
const FOREGROUND = "#d7dce4";
const PALETTE = ["#11151c", "#f47067", "#6bc46d", "#e3b341", "#6cb6ff", "#c99cf7", "#56d4dd", "#d7dce4"];
const BLOCKS = "▁▂▃▄▅▆▇█";
const SHAPES = `${BLOCKS}─`;

/** Neighbouring cells that are drawn as one element. */
interface Run {
  column: number;
  text: string;
  look: string;
  cell: IBufferCell;
}

function runsOf(terminal: Terminal, row: number): Run[] {
  const line = terminal.buffer.active.getLine(row);
  const runs: Run[] = [];
  for (let column = 0; column < terminal.cols; column++) {
    const cell = line?.getCell(column);
    if (cell === undefined) break;
    const text = cell.getChars() || " ";
    const kind = SHAPES.includes(text) || text === " " ? text : "text";
    const look = [kind, cell.getFgColor(), cell.isBold(), cell.isDim(), cell.isInverse()].join();
    const last = runs.at(-1);
    if (last?.look === look) last.text += text;
    else runs.push({ column, text, look, cell });
  }
  return runs;
}

function escapeXml(text: string): string {
  return text.replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function drawRun({ column, text, cell }: Run, row: number): string {
  const [x, y, width] = [column * CELL.width, row * CELL.height, text.length * CELL.width];
  const colour = PALETTE[cell.getFgColor() % 8] ?? FOREGROUND;
  const box = (top: number, height: number, opacity = cell.isDim() ? 0.2 : 1): string =>
    `<rect x="${x}" y="${y + top}" width="${width}" height="${height}" fill="${colour}"${opacity < 1 ? ` opacity="${opacity}"` : ""}/>`;
  const first = text.charAt(0);
  const blockHeight = ((BLOCKS.indexOf(first) + 1) / 8) * CELL.height;
  if (blockHeight > 0) return box(CELL.height - blockHeight, blockHeight);
  if (first === "─") return box(CELL.height / 2, 1);
  const backdrop = cell.isInverse() ? box(0, CELL.height) : "";
  if (first === " ") return backdrop;
  const style = `${cell.isBold() ? ' font-weight="bold"' : ""}${cell.isDim() ? ' opacity=".55"' : ""}`;
  const fill = cell.isInverse() ? BACKGROUND : colour;
  return `${backdrop}<text x="${x}" y="${y + 13}" textLength="${width}" fill="${fill}"${style}>${escapeXml(text)}</text>`;
}

export function drawTerminal(terminal: Terminal, title: string): string {
  const width = terminal.cols * CELL.width + 2 * MARGIN;
  const height = terminal.rows * CELL.height + 2 * MARGIN + TITLE_HEIGHT;
  const rows = Array.from({ length: terminal.rows }, (_, row) =>
    runsOf(terminal, row)
      .map((run) => drawRun(run, row))
      .join(""),
  );
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" height="${height}" font-family="Menlo, Consolas, 'DejaVu Sans Mono', monospace" font-size="13.3">
<title>${escapeXml(title)}</title>
<rect width="${width}" height="${height}" rx="8" fill="${BACKGROUND}"/>
<text x="${MARGIN}" y="${MARGIN + 10}" fill="${FOREGROUND}" opacity=".55">$ ${escapeXml(title)}</text>
<g transform="translate(${MARGIN} ${MARGIN + TITLE_HEIGHT})" shape-rendering="crispEdges">
${rows.filter(Boolean).join("\n")}
</g>
</svg>
`;
}
