import { Alarm } from "./clock.ts";
import type { World } from "./world.ts";

interface Machine<Output> {
  wakeAt: number;
  tick(now: number): void;
  takeOutput(): Output;
}

/** What both kinds of object share: memory that can go at any moment, storage that stays, and an alarm. */
export abstract class Durable<Core extends Machine<Output>, Output extends { effects: unknown[] }> {
  readonly world: World;
  readonly alarm: Alarm;
  /** Undefined until a call or the alarm wakes the object. */
  core: Core | undefined;
  /** How far its clock is ahead. */
  skew = 0;
  writes = 0;

  constructor(world: World) {
    this.world = world;
    this.alarm = new Alarm(world.clock, () => {
      if (world.network.strikes("loseAlarm")) return;
      const wasAsleep = this.core === undefined;
      this.call((core, now) => (wasAsleep || now >= core.wakeAt) && core.tick(now));
    });
  }

  get now() {
    return this.world.clock.now + this.skew;
  }

  /** Builds the state machine from storage, if there is one to build. */
  protected abstract load(): Core | undefined;
  protected abstract store(output: Output): void;
  protected abstract perform(effect: Output["effects"][number]): void;

  restart() {
    this.core = undefined;
  }

  /** Gives nothing if the object restarts: before it has stored the step, or between any two effects. */
  call<Result>(step: (core: Core, now: number) => Result): Result | undefined {
    this.core ??= this.load();
    const { core } = this;
    if (core === undefined) return undefined;
    const result = step(core, this.now);
    const output = core.takeOutput();
    const { network } = this.world;
    const restartsAfter = network.strikes("restart") ? network.below(output.effects.length + 2) : Infinity;
    if (restartsAfter > 0) this.store(output);
    this.alarm.set(core.wakeAt - this.skew);
    for (let done = 0; done < Math.min(output.effects.length, restartsAfter - 1); done++) {
      this.perform(output.effects[done]);
    }
    if (restartsAfter === Infinity) return result;
    this.restart();
    return undefined;
  }

  /** A timer in memory, which a restart cancels. */
  protected later(delay: number, run: () => void) {
    const { core } = this;
    this.world.clock.after(delay, () => this.core === core && run());
  }
}
