import type { Command, CommandGroup } from "../cli/command.ts";
import { completion } from "./completion.ts";
import { deleteCommand } from "./delete.ts";
import { deploy } from "./deploy.ts";
import { dev } from "./dev.ts";
import { doctor } from "./doctor.ts";
import { drain } from "./drain.ts";
import { gate } from "./gate.ts";
import { init } from "./init.ts";
import { restart } from "./restart.ts";
import { rollback } from "./rollback.ts";
import { rollout } from "./rollout.ts";
import { scale } from "./scale.ts";
import { schedule } from "./schedule.ts";
import { simulate } from "./simulate.ts";
import { stats } from "./stats.ts";
import { tail } from "./tail.ts";
import { token } from "./token.ts";
import { warm } from "./warm.ts";

/** In the order of `fleetctl --help`. */
export const COMMANDS: (Command | CommandGroup)[] = [
  init,
  dev,
  deploy,
  gate,
  rollout,
  rollback,
  deleteCommand,
  stats,
  scale,
  drain,
  warm,
  restart,
  tail,
  schedule,
  simulate,
  token,
  doctor,
  completion,
];
