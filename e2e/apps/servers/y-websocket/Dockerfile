FROM node:24-alpine
WORKDIR /app
COPY package*.json ./
RUN npm install --omit=dev
ENV HOST=0.0.0.0
EXPOSE 1234
CMD ["node", "node_modules/@y/websocket-server/src/server.js"]
