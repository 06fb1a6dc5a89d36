import { leasePort, type PortLease } from "../../net.ts";

const PORT_VARIABLE = /^PORT(_\d+)?$/;
/** Stands for every port of a container that was not told one. */
const ANY = "any";

/** The ports that a container is told of. */
export function containerPorts(env: Record<string, string>): number[] {
  return Object.entries(env).flatMap(([name, port]) =>
    PORT_VARIABLE.test(name) && /^[1-9]\d{0,4}$/.test(port) ? [Number(port)] : [],
  );
}

/** All apps share this machine's ports, so each port that a container is told of becomes one of its own. */
export class PortMap {
  /** PORT and each PORT_<n>, with this machine's ports as their values. */
  readonly variables: Record<string, string> = {};
  readonly #leases = new Map<string, PortLease>();

  async assign(env: Record<string, string>): Promise<void> {
    for (const [name, port] of Object.entries({ PORT: ANY, ...env })) {
      if (!PORT_VARIABLE.test(name)) continue;
      const lease = this.#leases.get(port) ?? (await leasePort());
      this.#leases.set(port, lease);
      this.variables[name] = String(lease.port);
    }
  }

  hostPort(containerPort: number): number | undefined {
    return (this.#leases.get(String(containerPort)) ?? this.#leases.get(ANY))?.port;
  }

  /** The variable from which the app should take `containerPort`. */
  variableOf(containerPort: number): string {
    return this.variables.PORT === String(this.hostPort(containerPort)) ? "PORT" : `PORT_${containerPort}`;
  }

  release(): void {
    for (const lease of this.#leases.values()) lease.release();
    this.#leases.clear();
  }
}
