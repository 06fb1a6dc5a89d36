// One container of the `Container` class, with no scaling at all.
import { getContainer } from "@cloudflare/containers";
import { withCounts } from "./counting.js";
import { sessionOf } from "./peer.js";

export { App } from "./peer.js";

export default withCounts((request, env) => getContainer(env.APP, sessionOf(request)).fetch(request));
