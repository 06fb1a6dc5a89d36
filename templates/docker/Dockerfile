# A placeholder. Any image will do in its place, in any language, if it
#   - is built for linux/amd64,
#   - serves HTTP on 0.0.0.0, at the port in $PORT,
#   - exits on SIGTERM, which takes a CMD in this bracketed form.
FROM node:24-alpine
USER node
EXPOSE 8080
CMD ["node", "--eval", "process.on('SIGTERM', () => process.exit()); http.createServer((_, response) => response.end('Hello from ' + process.env.FLEET_CONTAINER_ID)).listen(process.env.PORT, process.env.HOST || '0.0.0.0')"]
