// What nearly every command loads. esbuild makes a chunk for each set of commands that share a module, and each
// chunk costs Node about a millisecond. Injected into all of them, these modules become one.
import "../src/commands/index.ts";
import "../src/operate/stats.ts";
import "../src/target/target.ts";
import "../src/ui/output.ts";
