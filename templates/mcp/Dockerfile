FROM node:24-alpine
WORKDIR /app
COPY package*.json ./
RUN npm install --omit=dev
COPY *.mjs ./
USER node
EXPOSE 8080
# In this bracketed form the server gets SIGTERM itself, with no shell in between.
CMD ["node", "server.mjs"]
