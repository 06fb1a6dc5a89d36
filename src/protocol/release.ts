/** The package's version. A test keeps it equal to package.json, which the Worker cannot read. */
export const RELEASE = "0.1.0";
