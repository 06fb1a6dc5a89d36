# pnpm refuses to install until it is told which packages may run their install scripts.
allowBuilds:
  esbuild: true
  workerd: true
