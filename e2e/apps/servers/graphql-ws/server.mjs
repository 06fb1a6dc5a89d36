import { EventEmitter, on } from "node:events";
import { buildSchema } from "graphql";
import { useServer } from "graphql-ws/use/ws";
import { WebSocketServer } from "ws";

const schema = buildSchema(`
  type Query { hello(name: String!): String }
  type Mutation { increment: Int }
  type Subscription { countdown(from: Int!): Int, counted: Int }
`);

const roots = {
  query: { hello: ({ name }) => `Hello, ${name}!` },
  mutation: {
    increment(_args, connection) {
      connection.events.emit("counted", ++connection.count);
      return connection.count;
    },
  },
  subscription: {
    async *countdown({ from }) {
      for (let countdown = from; countdown > 0; countdown--) yield { countdown };
    },
    async *counted(_args, connection) {
      const changes = on(connection.events, "counted");
      yield { counted: connection.count };
      for await (const [counted] of changes) yield { counted };
    },
  },
};

useServer(
  {
    schema,
    roots,
    onConnect({ connectionParams, extra }) {
      Object.assign(extra, { count: 0, events: new EventEmitter() });
      return connectionParams?.token === "let me in";
    },
    context: ({ extra }) => extra,
  },
  new WebSocketServer({ port: process.env.PORT ?? 3000, host: process.env.HOST, path: "/graphql" }),
);
