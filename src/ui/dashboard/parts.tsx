// The two shapes that the screen is built from. Neither ever wraps, so every height is known beforehand.
import type { ChalkInstance } from "chalk";
import { Box, Text } from "ink";
import type { ReactNode } from "react";
import { truncate, widthOf } from "../table.ts";

export function Lines({ lines }: { lines: string[] }): ReactNode {
  return lines.map((line, row) => (
    <Text key={row} wrap="truncate-end">
      {line || " "}
    </Text>
  ));
}

export interface PanelProps {
  title: string;
  /** Shown dimly after the title. */
  remark?: string;
  lines: string[];
  width: number;
  /** With the title's line. */
  height: number;
  style: ChalkInstance;
}

export function Panel({ title, remark, lines, width, height, style }: PanelProps): ReactNode {
  if (height < 1) return null;
  const aside = remark ? `${truncate(remark, Math.max(1, width - widthOf(title) - 4))} ` : "";
  const rule = "─".repeat(Math.max(0, width - widthOf(`${title} ${aside}`)));
  return (
    <Box flexDirection="column" flexShrink={0} width={width} height={height}>
      <Lines
        lines={[`${style.bold.cyan(title)} ${style.dim(aside + rule)}`, ...lines.slice(0, height - 1)]}
      />
    </Box>
  );
}
