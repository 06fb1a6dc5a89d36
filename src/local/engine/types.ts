/** What wrangler handed to `docker build`. */
export interface Build {
  /** The text of the Dockerfile. */
  dockerfile: string;
  /** The build context, as an absolute path. */
  context: string;
  args: Record<string, string>;
  /** Where the Dockerfile is. Wrangler does not say. */
  file?: string;
}

/** An image that a Worker is starting. */
export interface ImageRequest {
  reference: string;
  /** How it was built, unless it comes from a registry. */
  build: Build | undefined;
  /** The start option, which replaces the image's own command. */
  entrypoint: string[] | undefined;
  /** An empty folder of the container's own, which goes when the container does. */
  scratch: string;
}

/** The process that stands for a container. */
export interface Launch {
  folder: string;
  command: string[];
  /** The image's variables. A PATH here goes before this machine's. */
  env?: Record<string, string>;
  /** Where a path of the image is on this machine, if anywhere. */
  hostPath?(imagePath: string): string | undefined;
  /** Called last before the start, with the app's whole environment. */
  configure?(env: Record<string, string>): void;
  /** What the user should know even if the app starts. */
  notice?: string;
  /** What may be the cause if it does not. */
  advice?: string;
}

export interface EngineOptions {
  /** If this throws, the container exits with 127 and the error's message goes to `onProblem`. */
  resolveImage(image: ImageRequest): Launch;
  /**
   * What to remember of a `docker build`. An image runs from its context as that is at each start, and its
   * digest is that of the result, so point it at a copy to make images that differ when their files do.
   */
  keepBuild?(build: Build): Build;
  /** Throw to refuse a start, as the platform does when it has no capacity. `monitor()` gets the message. */
  beforeStart?(containerId: string): void | Promise<void>;
  /** A line of a container's output, as plain text. */
  onOutput?(containerId: string, line: string): void;
  /** A mistake that keeps containers from working, with its fix. Each is told once. */
  onProblem?(message: string): void;
}

export interface EngineProcess {
  /** FLEET_CONTAINER_ID, or for a container outside any fleet the start of its object's id. */
  containerId: string;
  pid: number;
  image: string;
}

/** The fields of Docker's create request that workerd uses. */
export interface CreateRequest {
  Image: string;
  /** The `entrypoint` start option. */
  Cmd?: string[];
  Env?: string[];
  Labels?: Record<string, string>;
  ExposedPorts?: Record<string, unknown>;
  HostConfig?: { NetworkMode?: string };
}

/** A container as Docker's API shows it: an app or its network sidecar. */
export interface Container {
  readonly request: CreateRequest;
  readonly status: "created" | "running" | "exited";
  /** Resolves with the exit code. */
  readonly exited: Promise<number>;
  start(): Promise<void>;
  /** Ends it at once. */
  destroy(): Promise<void>;
}
