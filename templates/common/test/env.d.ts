// Gives `exports` in "cloudflare:workers" the types of this Worker.
declare namespace Cloudflare {
  interface GlobalProps {
    mainModule: typeof import("../src/index");
  }
}
