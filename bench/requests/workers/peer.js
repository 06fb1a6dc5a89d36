import { Container } from "@cloudflare/containers";
import { counted } from "./counting.js";

/** The container class of every peer, as Cloudflare's template has it. */
export class App extends counted(Container, "APP") {
  defaultPort = 8080;
  sleepAfter = "1h";
}

export function sessionOf(request) {
  return new URL(request.url).searchParams.get("sessionId");
}
