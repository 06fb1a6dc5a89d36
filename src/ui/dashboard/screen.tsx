// Shares the terminal's rows and columns among the panels.
import type { ChalkInstance } from "chalk";
import { Box } from "ink";
import type { ReactNode } from "react";
import { formatDuration } from "../../protocol/duration.ts";
import { isLifecycleEvent } from "../../protocol/events.ts";
import type { FleetStats } from "../../protocol/stats.ts";
import { BARS, containerColumns } from "../containers.ts";
import { eventLine } from "../events.ts";
import { settingsTable } from "../stats-report.ts";
import { describeDecision } from "../summary.ts";
import { table } from "../table.ts";
import { plain } from "../text.ts";
import { chartLines } from "./charts.ts";
import type { Controls } from "./controls.ts";
import { detailLines } from "./details.ts";
import { type FleetView, isStale } from "./feed.ts";
import { footerLine, helpLines } from "./footer.ts";
import { headerLines } from "./header.ts";
import type { Listing } from "./listing.ts";
import { Lines, Panel, type PanelProps } from "./parts.tsx";

const SMALLEST = { columns: 40, rows: 12 };
/** From this width, details and settings stay in sight beside the table. */
const SIDE = { from: 160, width: 60, gap: 3, detailsHeight: 12 };

export interface ScreenProps {
  view: FleetView;
  controls: Controls;
  origin: string;
  style: ChalkInstance;
  columns: number;
  rows: number;
}

type Content = Pick<PanelProps, "title" | "remark" | "lines">;

function containersPanel(
  listing: Listing,
  stats: FleetStats,
  width: number,
  height: number,
  style: ChalkInstance,
): Content {
  const { first, rows } = listing.page(Math.max(1, height - 2));
  const { filter, sortKey, isReversed, selected } = listing;
  const columns = containerColumns(stats, style, width < 100 ? 8 : 20, BARS.low)
    .filter(({ title }) => title !== "NOTE" || width >= 100)
    .map((column, at) => {
      if (at > 0) return column;
      const cell: typeof column.cell = (row) =>
        row === selected ? style.bold.cyan(`› ${column.cell(row)}`) : `  ${column.cell(row)}`;
      return { title: `  ${column.title}`, cell };
    });
  const total = listing.rows.length;
  const remarks = [
    rows.length < total ? `${first + 1}–${first + rows.length} of ${total}` : String(total),
    filter !== "" && `matching /${plain(filter)}`,
    `by ${sortKey}${isReversed ? ", reversed" : ""}`,
  ];
  const nothing =
    stats.containers.length > 0
      ? "No container matches. Esc clears the filter."
      : "The fleet is at zero. A request wakes it.";
  return {
    title: "Containers",
    remark: remarks.filter(Boolean).join(" · "),
    lines: total > 0 ? table(columns, rows, style) : [style.dim(`  ${nothing}`)],
  };
}

/** Connection events would crowd out the fleet's own, so they show only in one container's details. */
function eventsPanel(
  { events }: FleetView,
  stats: FleetStats,
  container: string | undefined,
  width: number,
  height: number,
  style: ChalkInstance,
): Content {
  const shown = events.filter((event) =>
    container === undefined
      ? isLifecycleEvent(event.type) || event.type === "request.rejected"
      : event.container === container,
  );
  return {
    title: "Events",
    remark: container === undefined ? `last decision: ${describeDecision(stats)}` : `of ${plain(container)}`,
    lines:
      shown.length > 0
        ? shown.slice(1 - height).map((event) => eventLine(event, style, width < 100))
        : [style.dim("None lately.")],
  };
}

export function Screen({ view, controls, origin, style, columns, rows }: ScreenProps): ReactNode {
  if (columns < SMALLEST.columns || rows < SMALLEST.rows) {
    return <Lines lines={[`Needs ${SMALLEST.columns}x${SMALLEST.rows}. q quits.`]} />;
  }
  // Ages go on between updates, but stand still with everything else once the data is stale.
  const stats = {
    ...view.stats,
    now: view.stats.now + (isStale(view) ? 0 : Date.now() - view.receivedAt),
  };
  const { listing, panel } = controls;
  const header = headerLines({ ...view, stats }, origin, columns, style);
  const gap = rows >= 32 ? 1 : 0;
  const chartHeight = rows < 20 || columns < 78 ? 0 : Math.min(5, Math.floor(rows / 10));
  const charts = chartLines(view, columns, chartHeight, style);
  const chartsHeight = chartHeight > 0 ? chartHeight + 2 + gap : 0;
  const room = rows - header.length - gap - chartsHeight - 1;
  const eventsHeight = room < 13 ? 0 : Math.max(4, Math.floor(room / 3));
  const height = room - eventsHeight;
  const hasSide = columns >= SIDE.from && height >= SIDE.detailsHeight;
  const width = hasSide ? columns - SIDE.width - SIDE.gap : columns;

  const details = {
    title: plain(listing.selected?.id ?? "Details"),
    lines: detailLines(listing.selected, stats.now, style),
  };
  const main: Content =
    panel === "help"
      ? { title: "Keys", lines: helpLines(style) }
      : panel === "details" && !hasSide
        ? { ...details, remark: "Esc goes back" }
        : containersPanel(listing, stats, width, height - gap, style);
  const events = eventsPanel(
    view,
    stats,
    panel === "details" ? listing.selected?.id : undefined,
    columns,
    eventsHeight,
    style,
  );

  return (
    <Box flexDirection="column" width={columns} height={rows}>
      <Box flexDirection="column" flexShrink={0} marginBottom={gap}>
        <Lines lines={header} />
      </Box>
      <Panel
        title="History"
        remark={`last ${formatDuration(charts.span)}`}
        lines={charts.lines}
        width={columns}
        height={chartsHeight}
        style={style}
      />
      <Box height={height} columnGap={SIDE.gap} flexShrink={0}>
        <Panel {...main} width={width} height={height} style={style} />
        {hasSide && (
          <Box flexDirection="column">
            <Panel {...details} width={SIDE.width} height={SIDE.detailsHeight} style={style} />
            <Panel
              title="Settings"
              lines={settingsTable(stats, style).slice(1)}
              width={SIDE.width}
              height={height - SIDE.detailsHeight}
              style={style}
            />
          </Box>
        )}
      </Box>
      <Panel {...events} width={columns} height={eventsHeight} style={style} />
      <Lines lines={[footerLine(controls, stats, columns, style)]} />
    </Box>
  );
}
