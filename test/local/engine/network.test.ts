import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { isBindFailure } from "../../../src/local/engine/network/advice.ts";
import { fromLsof, listeningPorts } from "../../../src/local/engine/network/listening.ts";
import { outboundPorts } from "../../../src/local/engine/network/relay.ts";

test.for([
  ["this system's own way", listeningPorts],
  ["lsof, as on macOS", fromLsof],
] as const)("finds the port of a shell's child, and no other group's, by %s", async ([, find], { skip }) => {
  if (find === fromLsof && spawnSync("lsof", ["-v"]).error) skip("lsof is not installed");
  const script =
    'net.createServer().listen(0, "127.0.0.1", function () { console.log(this.address().port) })';
  const [first] = await Promise.all(
    [1, 2].map(async () => {
      const shell = spawn("sh", ["-c", '"$0" -e "$1"; true', process.execPath, script], { detached: true });
      const leader = shell.pid as number;
      onTestFinished(() => void process.kill(-leader));
      return { leader, port: Number(String((await once(shell.stdout, "data"))[0])) };
    }),
  );
  expect(await find(first?.leader as number)).toEqual([first?.port]);
});

test.each([
  ["nginx: [emerg] bind() to 0.0.0.0:8000 failed (98: Address already in use)", 8000, true],
  ["[ERROR] Connection in use: ('0.0.0.0', 8000)", 8000, true],
  ["Error: That port is already in use.", 8000, true],
  ["nginx: [emerg] bind() to 0.0.0.0:80 failed (13: Permission denied)", 80, true],
  ["Error: EACCES: permission denied, open '/data/db'", 8000, false],
])("reads %j, in a container with port %i", (line, port, expected) => {
  expect(isBindFailure(line, [port])).toBe(expected);
});

test("relays the ports that variables name, beside the usual ones", () => {
  const named = outboundPorts({
    DATABASE_URL: "postgres://user:12345@db.example:6543/shop?ssl=true",
    CACHE: "redis://[::1]:7001",
    SMTP_PORT: "2525",
    EXPORT: "yes",
    BAD_PORT: "70000",
    TIME: "12:30",
  });
  expect(named).toEqual([...outboundPorts({}), 6543, 7001, 2525]);
});
