// What the engine reads and says about an app's ports.
const PORT_TAKEN = /EADDRINUSE|AddrInUse|already in use|connection in use|port \d+ is in use/i;
const PORT_FORBIDDEN = /EACCES|permission denied|permission to access|can't connect to/i;
const FIRST_UNPRIVILEGED_PORT = 1024;
const READ_PORT = "make the app listen on the port in its PORT environment variable";

/** Whether a line that an app printed says that it could not bind a port. `ports` are the container's. */
export function isBindFailure(line: string, ports: number[]): boolean {
  const isPrivileged = ports.some((port) => port < FIRST_UNPRIVILEGED_PORT);
  return PORT_TAKEN.test(line) || (isPrivileged && PORT_FORBIDDEN.test(line));
}

export function unknownPort(id: string, port: number): string {
  return `${id} was not started with port ${port}. Add it to requiredPorts, and make the app listen on the port in PORT_${port}.`;
}

/** `variable` is undefined in a namespace, where it holds `port` itself. */
export function notListening(
  id: string,
  port: number,
  variable: string | undefined,
  others: number[],
): string {
  if (others.length > 0) {
    return `${id} listens on port ${others.join(" and ")}, but the Worker calls port ${port}. Change defaultPort or requiredPorts in its class, or the app's port.`;
  }
  const orGiven = variable === undefined ? "" : `, or on the port in its ${variable} environment variable,`;
  return `${id} does not listen on port ${port}${orGiven} yet.`;
}

export function isolated(id: string): string {
  return `The app listens on a fixed port, so ${id} and later containers each run in a network namespace. From there they can call the web, the usual databases and any port that their variables name, but no other port. To share this machine's network instead, ${READ_PORT}.`;
}

export function onlyOne(port: number, cause: string): string {
  return `Only one container can run: the app listens on the fixed port ${port}, and containers cannot have a network of their own here (${cause}). Further starts are refused. To run several, ${READ_PORT}, or use --engine docker. To ask for just one, pass --var MIN_CONTAINERS:1 --var MAX_CONTAINERS:1.`;
}

export function cannotBind(id: string, cause: string): string {
  return `${id} tried a port that is taken or needs root, and containers cannot have a network of their own here (${cause}). Free the port, ${READ_PORT}, or use --engine docker.`;
}
