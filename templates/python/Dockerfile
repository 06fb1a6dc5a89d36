FROM python:3.13-alpine
WORKDIR /app
COPY . .
USER nobody
EXPOSE 8080
# In this bracketed form the server gets SIGTERM itself, with no shell in between.
CMD ["python3", "-u", "server.py"]
