export { type CliOptions, type CliResult, fleetctl, spawnCli } from "./cli.ts";
export { type Dev, type DevOptions, startDev } from "./dev.ts";
export { fleetFiles, openSession, type Session, startFleet, type TestFleet } from "./fleet.ts";
export { expectNoProcesses, processesOf } from "./processes.ts";
export { type Files, makeProject, type TempProject } from "./project.ts";
