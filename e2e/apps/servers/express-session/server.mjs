import express from "express";
import session from "express-session";

const app = express();
app.use(express.urlencoded());
app.use(session({ secret: "a secret for tests", resave: false, saveUninitialized: false }));

const page = (body) => `<!doctype html><title>Shop</title><link rel="stylesheet" href="/style.css">${body}`;

app.get("/", (request, response) => {
  const { user } = request.session;
  if (!user) {
    response.send(page('<h1>Signed out</h1><form method="post" action="/login"><input name="user"></form>'));
    return;
  }
  request.session.views++;
  response.send(page(`<h1>View ${request.session.views} by ${encodeURIComponent(user)}</h1>`));
});

app.post("/login", (request, response, next) => {
  request.session.regenerate((error) => {
    if (error) return next(error);
    Object.assign(request.session, { user: request.body.user, views: 0 });
    response.redirect("/");
  });
});

app.get("/me", (request, response) => response.json({ user: request.session.user ?? null }));
app.get("/logout", (request, response) => request.session.destroy(() => response.redirect("/")));
app.get("/style.css", (_request, response) => response.type("css").send("h1 { color: teal }"));

app.listen(process.env.PORT ?? 3000, process.env.HOST);
