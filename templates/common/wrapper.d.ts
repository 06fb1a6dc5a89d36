// `wrangler types` imports the entry. This keeps type checks from following it into the framework's build.

export { App, FleetCoordinator } from "./fleet.js";

declare const handler: ExportedHandler;
export default handler;
