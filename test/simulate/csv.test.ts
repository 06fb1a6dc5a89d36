import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { readWorkload } from "../../src/simulate/csv/read.ts";
import { fileWith } from "./support.ts";

const read = (content, format = {}) => readWorkload(fileWith(content), { columns: {}, ...format });
const sessionsOf = async (content, format?) => (await read(content, format)).workload.sessions;

const PLAIN = "start,duration\n10,1200.5\n70.25,30\n";
const SESSIONS = [
  { start: 0, duration: 1_200_500 },
  { start: 60_250, duration: 30_000 },
];

describe("the same sessions are read from a file with", () => {
  test.each([
    ["seconds", PLAIN],
    ["rows and columns in any order", "duration,user,start\n30,b,70.25\n1200.5,a,10"],
    ["an end", "start,end\n10,1210.5\n70.25,100.25"],
    ["a byte-order mark and Windows line ends", `\ufeff${PLAIN.replaceAll("\n", "\r\n")}`],
    ["old Mac line ends", PLAIN.replaceAll("\n", "\r")],
    ["UTF-16 and tabs", Buffer.from(`\ufeff${PLAIN.replaceAll(",", "\t")}`, "utf16le")],
    ["big-endian UTF-16", Buffer.from(`\ufeff${PLAIN}`, "utf16le").swap16()],
    ["gzip", gzipSync(PLAIN)],
    ["semicolons and decimal commas", "sep=;\nStart;Duration\n10;1.200,5\n70,25;30"],
    ["thousands separators", 'start,duration\n10,"1,200.5"\n70.25,30'],
    [
      "a title, empty rows and spaces",
      'Calls\nStart,2 March\n\n Start , Duration\n"10", 1200.5\n,\n  \n70.25,30,\n',
    ],
    ["a repeated header", "start,duration\n10,1200.5\nstart,duration\n70.25,30"],
    ["units in the names", "started_at (ms),durationMs\n10000,1200500\n70250,3e4"],
    ["units in the values", "start,duration\n10,20m0.5s\n70.25,0:00:30"],
    ["milliseconds since 1970", "timestamp,duration\n1772442910000,1200.5\n1772442970250,30"],
    ["time zones", "start,duration\n2026-03-02T09:00:10Z,1200.5\n2026-03-02 04:01:10.25-05:00,30"],
    ["days first", "start,duration\n28/02/2026 23:59:10,1200.5\n01/03/2026 00:00:10.25,30"],
    ["months first", "start,duration\n2/28/26 11:59:10 PM,1200.5\n3/1/26 12:00:10.25 AM,30"],
    ["dotted dates", "start;duration\n01.03.2026 23:59:10;1200,5\n02.03.2026 00:00:10,25;30"],
    ["month names", 'start,duration\n[02/Mar/2026:09:00:10 +0000],1200.5\n"Mar 2, 2026 @ 09:01:10.250",30'],
    ["bare times", "start,end\n9:00:10,9:20:10.5\n9:01:10.25,9:01:40.25"],
  ])("%s", async (_, content) => {
    expect(await sessionsOf(content)).toEqual(SESSIONS);
  });

  test("columns that flags name, in a legacy code page", async () => {
    const content = Buffer.from("Début;Durée;duration\n10;1200,5;1\n70,25;30;1", "latin1");
    expect(await sessionsOf(content, { columns: { start: "début", duration: "Durée" } })).toEqual(SESSIONS);
  });
});

test("an assumed duration replaces the file's, and adds to a column that is named", async () => {
  const content = "start,duration,tokens\n0,99,10";
  expect(await sessionsOf(content, { duration: 500 })).toEqual([{ start: 0, duration: 500 }]);
  const perToken = { duration: 500, durationUnit: 50, columns: { duration: "tokens" } };
  expect(await sessionsOf(content, perToken)).toEqual([{ start: 0, duration: 1000 }]);
});

describe("what could be read in two ways is refused until a flag decides", () => {
  test.each([
    ["01/02/2026 10:00,1\n02/02/2026 10:00,1", "--date-order", { dateOrder: "dmy" }],
    ["46083.5,1\n46084.5,1", "--time-unit", { timeUnit: 86_400_000 }],
  ])("%j", async (rows, flag, format) => {
    const content = `start,duration\n${rows}`;
    await expect(read(content)).rejects.toMatchObject({ hint: expect.stringContaining(flag) });
    expect((await sessionsOf(content, format))[1].start).toBe(86_400_000);
  });
});

describe("a bad file is refused, with the line and the cause", () => {
  test.each([
    ["start,duration\n1,2\n\nsoon,2", 'Line 4: "start" is "soon"'],
    ['note,start,duration\n"two\r\nlines",1,2\nx,3,', 'Line 4: "duration" is empty'],
    ["start,duration\n1,-2", 'Line 2: "duration" is "-2"'],
    ["start,duration\n1,1e999", 'Line 2: "duration" is "1e999"'],
    ["start,duration\n#N/A,2", 'Line 2: "start" is "#N/A"'],
    ["start,duration\n2026-02-30 10:00,2", 'Line 2: "start" is "2026-02-30 10:00"'],
    ["start,end\n5,4", "Line 2: it ends at"],
    ["start,duration\n1,2\n3,4,5", "Line 3: it has 3 fields"],
    ['start,duration\n1,2\n3,"4\n5,6', "Line 3: its quotes do not pair up"],
    ["start;duration\n1;1,250", "Line 2: the comma"],
    ["start,duration\n2026-03-02,1\n0,1\n2026-03-03,1", "Line 3: with this row the file spans"],
    ["when,duration\n1,2", 'no column "start": line 1 has "when", "duration"'],
    ["start,user\n1,2", 'no column "duration" or "end"'],
    ["start,duration\n", "no rows"],
    ["", "empty"],
    ["PK\x03\x04", "workbook"],
  ])("%j", async (content, message) => {
    await expect(read(content)).rejects.toThrow(message);
  });
});

test("starts that have lost their seconds get a note", async () => {
  const rows = Array.from({ length: 30 }, (_, minute) => `2026-03-02 09:${10 + minute},5`);
  expect((await read(["start,duration", ...rows].join("\n"))).notes).toEqual([
    expect.stringContaining("whole minute"),
  ]);
  expect((await read(PLAIN)).notes).toEqual([]);
});
