export { FleetError } from "../protocol/errors.ts";
